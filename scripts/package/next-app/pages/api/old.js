import { job } from '../../lib/job.js'

export default async function handler(_request, response) {
  response.send(await job())
}
