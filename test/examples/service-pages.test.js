import { eachEngine } from '../support/engines.js'
import { startService } from './run-example.js'

eachEngine(
  'the service pages its products, and lists every fault of a body',
  async (t, engine) => {
    const service = await startService(t, engine.url)
    const [, origin] = await service.printed(/Listening on (\S+)\n/)
    const skus = Array.from({ length: 230 }, (_, n) => `S${1000 + n}`)
    await service.upload(`sku,name,price,stock\n${skus.map((sku) => `${sku},Tea,1,1\n`).join('')}`)
    const pages = []
    for (let path = '/products'; path;) {
      const response = await fetch(origin + path)
      pages.push((await response.json()).map(({ sku }) => sku))
      path = /<(.*)>; rel="next"/.exec(response.headers.get('link'))?.[1]
    }
    t.strictSame(pages, [skus.slice(0, 100), skus.slice(100, 200), skus.slice(200)])
    t.has(await service.call('/products?after=S1000'), { status: 422 })

    const { body } = await service.post('/products', { sku: 'POT', price: '1.001', stock: 0.5 })
    t.strictSame(
      body.issues.map(({ path }) => path),
      [['name'], ['price'], ['stock']],
    )
  },
  { only: 'sqlite' },
)
