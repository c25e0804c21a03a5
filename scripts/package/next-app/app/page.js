import { job } from '../lib/job.js'

export const dynamic = 'force-dynamic'

export default async function Page() {
  return job()
}
