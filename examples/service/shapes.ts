import * as z from 'zod'

/** The shop's rules for a product, which go beyond its columns' types. Rows must keep them too. */
export const Product = z.strictObject({
  sku: z.string().regex(/^[\w.-]{1,40}$/, 'must be 1 to 40 letters, digits, "_", "." or "-"'),
  name: z.string().min(1, 'must not be empty').max(200, 'must have at most 200 characters'),
  price: z.string().regex(/^\d{1,8}(\.\d{1,2})?$/, 'must be an amount such as 1234.50'),
  stock: z.int32('must be a whole number such as 1200').min(0, 'must not be negative'),
})
export type Product = z.infer<typeof Product>

/** An order, as a request brings it. */
export const Order = z.strictObject({
  lines: z
    .array(z.strictObject({ sku: Product.shape.sku, quantity: z.int32().positive() }))
    .min(1)
    .max(100),
})
export type Order = z.infer<typeof Order>

/** The first thing wrong with a value, in words. */
export function firstIssue({ issues: [issue] }: z.ZodError): string {
  return `${issue?.path.join('.') || 'The body'}: ${issue?.message}`
}
