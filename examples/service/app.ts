import { Hono, type Context, type MiddlewareHandler } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { DbError, validatorOf, type Connector, type Validator } from 'sqlkeel'
import type * as z from 'zod'
import { decodeText } from './decode-text.js'
import { Problem, problemResponse, toProblem } from './problems.js'
import { lineProblem, readProducts } from './product-csv.js'
import { Repository } from './repository.js'
import { firstIssue, Order, Product } from './shapes.js'
import { product } from './tables.js'

const REQUEST_TIMEOUT_MS = 60_000
const HEALTH_TIMEOUT_MS = 2000

const smallBody = bodyLimit({
  maxSize: 64 * 1024,
  onError: () => problemResponse(new Problem(413, 'The body is over 64 KiB.')),
})

/** Commits before the response leaves. A client that hangs up rolls its request back. */
function transactionPerRequest(db: Connector): MiddlewareHandler {
  return async (c, next) => {
    const readOnly = c.req.method === 'GET' || c.req.method === 'HEAD'
    const options = { readOnly, signal: c.req.raw.signal, timeoutMs: REQUEST_TIMEOUT_MS }
    try {
      await db.transaction(async () => {
        await next()
        // Hono has already made a response of what the handler threw, so `next` never rejects.
        if (c.error) throw c.error
      }, options)
    } catch (error) {
      if (error !== c.error) throw error
    }
  }
}

const NewProduct = validatorOf(product, 'insert')

function readJson(c: Context): Promise<unknown> {
  return c.req.json().catch(() => {
    throw new Problem(400, 'The body is not JSON.')
  })
}

/** `body` in its columns' own types. The answer to one that does not fit lists every fault. */
function asRow<Row>(validator: Validator<Row>, body: unknown): Row {
  const result = validator['~standard'].validate(body)
  if (!result.issues) return result.value
  const facts = { code: 'BAD_PARAMETER', issues: result.issues }
  throw new Problem(422, 'The body does not fit the table. See `issues`.', facts)
}

/** `value`, if it keeps the shop's own rules. */
function checked<Shape extends z.ZodType>(shape: Shape, value: unknown): z.output<Shape> {
  const parsed = shape.safeParse(value)
  if (!parsed.success) throw new Problem(422, firstIssue(parsed.error))
  return parsed.data
}

/** A request's body. Leaving a loop over it does not end it, so another loop can read on. */
function resumableBody(request: Request): AsyncIterable<Uint8Array> {
  const chunks = (request.body ?? new Blob([]).stream()).values() as AsyncIterator<Uint8Array>
  return { [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) }
}

/** The service's routes. */
export function createApp(db: Connector): Hono {
  const repository = new Repository(db)
  const app = new Hono()
  app.onError(problemResponse)
  app.notFound(() => problemResponse(new Problem(404, 'There is no such route.')))

  app.get('/health', async (c) => {
    await db.ping({ timeoutMs: HEALTH_TIMEOUT_MS })
    return c.json({ database: db.dialect, pool: db.stats() })
  })

  app.use(transactionPerRequest(db))

  app.get('/products', async (c) => {
    const { rows, next } = await repository.listProducts(c.req.query('after'))
    if (next) c.header('link', `</products?after=${next}>; rel="next"`)
    return c.json(rows)
  })

  app.get('/products/:sku', async (c) => {
    const found = await repository.findProduct(c.req.param('sku'))
    if (!found) throw new Problem(404, 'There is no such product.')
    return c.json(found)
  })

  app.post('/products', smallBody, async (c) => {
    const fields = checked(Product, asRow(NewProduct, await readJson(c)))
    return c.json(await repository.addProduct(fields), 201)
  })

  app.post('/orders', smallBody, async (c) =>
    c.json({ id: await repository.placeOrder(checked(Order, await readJson(c))) }, 201),
  )

  app.get('/reports/best-sellers', async (c) => c.json(await repository.bestSellers()))

  app.post('/products/import', async (c) => {
    const lines: number[] = []
    const body = resumableBody(c.req.raw)
    const text = decodeText(body, c.req.header('content-type'))
    const products = readProducts(text, (line) => lines.push(line))
    try {
      return c.json({ imported: await repository.importProducts(products) }, 201)
    } catch (error) {
      // A connection whose request is left unread gets closed under the client's next request.
      for await (const chunk of body) void chunk
      // The database counts rows from 0. The person with the file counts its lines.
      const line = error instanceof DbError ? lines[error.rowIndex ?? -1] : undefined
      const problem = toProblem(error)
      throw line === undefined || problem.status >= 500 ? error : lineProblem(line, problem)
    }
  })

  return app
}
