import { job } from '../../../lib/job.js'

export async function GET() {
  return new Response(await job())
}
