import { CONTENDERS } from './contenders.js'
import { pairedRatio } from './statistics.js'

/** The least ratio that counts as the same speed. */
const LEVEL = 0.95

const whole = (value) => Math.round(value).toLocaleString('en-US')
const precise = (value) => (value < 100 ? value.toPrecision(3) : whole(value))
const times = (ratio) => `${ratio.toFixed(2)} ×`

function table(header, rows) {
  const lines = [header, header.map((_, index) => (index === 0 ? '---' : '---:')), ...rows]
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

const withInterval = ({ ratio, low, high }) =>
  times(ratio) + (low === undefined ? '' : ` (${low.toFixed(2)} to ${high.toFixed(2)})`)

/** How many times `top`'s figure is `bottom`'s. */
function ratioOf(top, bottom, figure = 'ms') {
  return pairedRatio(...[top, bottom].map(({ runs }) => runs.map((run) => run[figure])))
}

const isPeer = ({ own, limit }) => !own && !limit

/** What a target may name in place of one contender: the fastest of those that pass a test. */
const BEST_OF = {
  fastest: ['the fastest peer', isPeer],
  fastestLibrary: ['the fastest library', (contender) => isPeer(contender) && !contender.bare],
}

/** The results of the contender that a target names, and its label, if it ran. */
function rivalOf(results, beside) {
  const [title, takesPart] = BEST_OF[beside] ?? []
  const [name] = [...results.keys()]
    .filter((name) => (takesPart ? takesPart(CONTENDERS[name]) : name === beside))
    .sort((a, b) => results.get(a).ms - results.get(b).ms)
  if (name === undefined) return undefined
  return { label: CONTENDERS[name].label + (title ? `, ${title}` : ''), ...results.get(name) }
}

/** The results that a job's targets are for. */
const subjectOf = ({ job, results }) => results.get(job.subject ?? 'sqlkeel')

/** sqlkeel's speed, by a figure, beside each contender that has a target and that ran. */
export function ratiosOf(outcome, targets = outcome.job.ratios, figure = 'ms') {
  const ours = subjectOf(outcome)
  return Object.entries(ours ? (targets ?? {}) : {}).flatMap(([beside, target]) => {
    const rival = rivalOf(outcome.results, beside)
    return rival ? [{ label: rival.label, ...ratioOf(rival, ours, figure), target }] : []
  })
}

/** One job's figures as Markdown, fastest first. */
export function jobTable({ job, results }) {
  const ours = subjectOf({ job, results })
  const [{ serverMs: hasServer }] = results.values()
  const beside = (figure) => (theirs) =>
    theirs === ours ? '' : withInterval(ratioOf(theirs, ours, figure))
  const columns = [
    ['median ms', true, ({ ms }) => precise(ms)],
    ['ms a call', job.perCall, ({ ms }) => precise(ms / Math.ceil(job.size / job.perCall))],
    ['client CPU ms', true, ({ clientMs }) => precise(clientMs)],
    ['server CPU ms', hasServer !== undefined, ({ serverMs }) => precise(serverMs)],
    [`${job.unit}/s`, job.unit, ({ ms }) => whole((job.size / ms) * 1000)],
    ['p99 ms', job.latency, ({ p99 }) => precise(p99)],
    ['peak MB', true, ({ megabytes }) => whole(megabytes)],
    ["sqlkeel's speed beside it", ours && results.size > 1, beside('ms')],
    ["by the client's CPU", ours && results.size > 1, beside('clientMs')],
  ].filter(([, shown]) => shown)
  const rows = [...results]
    .sort(([, a], [, b]) => a.ms - b.ms)
    .map(([name, figures]) => [
      CONTENDERS[name].label,
      ...columns.map(([, , cell]) => cell(figures)),
    ])
  const size = job.unit ? ` (${whole(job.size)} ${job.unit})` : ''
  return `### ${job.title}${size}\n\n${table(['', ...columns.map(([title]) => title)], rows)}\n`
}

/** Each is [what is measured, the figure, the target, whether it is met]. */
function verdictsOf(outcome) {
  const { ratios, cpuRatios, p99Beside, maxMegabytes, maxGrowth } = outcome.job
  const ours = subjectOf(outcome)
  if (!ours) return []
  const atLeast = (what, targets, figure) =>
    ratiosOf(outcome, targets, figure).map((found) => [
      `${what} beside ${found.label}`,
      withInterval(found),
      `≥ ${Number(found.target.toFixed(2))} ×`,
      found.ratio >= found.target,
    ])
  const verdicts = [
    ...atLeast('speed', ratios ?? {}, 'ms'),
    ...atLeast("speed by the client's CPU", cpuRatios ?? {}, 'clientMs'),
  ]
  const rival = rivalOf(outcome.results, p99Beside)
  if (rival) {
    const found = ratioOf(ours, rival, 'p99')
    verdicts.push([`p99 beside ${rival.label}`, withInterval(found), '≤ 1 ×', found.ratio <= 1])
  }
  if (outcome.results.has('raw')) {
    const found = ratioOf(ours, outcome.results.get('raw'))
    const what = 'raw SQL beside the built query'
    verdicts.push([what, withInterval(found), `≥ ${LEVEL} ×`, found.ratio >= LEVEL])
  }
  if (maxMegabytes) {
    const met = ours.megabytes < maxMegabytes
    verdicts.push(['peak memory', `${whole(ours.megabytes)} MB`, `< ${maxMegabytes} MB`, met])
  }
  if (maxGrowth) {
    const what = 'time per condition, beside a tenth as many'
    verdicts.push([what, times(ours.growth), `≤ ${maxGrowth} ×`, ours.growth <= maxGrowth])
  }
  return verdicts
}

/** Every target of the jobs that ran, as Markdown. */
export function targetTable(outcomes) {
  const rows = outcomes.flatMap((outcome) =>
    verdictsOf(outcome).map(([what, figure, target, met]) => [
      outcome.job.title,
      what,
      figure,
      target,
      met ? 'met' : '**missed**',
    ]),
  )
  if (rows.length === 0) return ''
  return `### Targets\n\n${table(['job', 'measure', 'result', 'target', ''], rows)}\n`
}
