import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import { DbError } from '../../errors.js'
import type { ColumnSpec } from '../columns/column-definition.js'
import { badQuery } from '../nodes/constructors.js'
import { isGenerated } from '../queries/assign.js'
import type { PlainRow, WholeRow } from '../queries/table-types.js'
import type { ColumnNode, Expression } from '../tree/node.js'
import { declaredTable, defaultOf } from './columns-of.js'
import { type Flavour, type JsonSchema, nullable, objectSchema, schemaOf } from './json-schema.js'
import { type Issue, type Member, objectReader, orNull, valueReader } from './read-input.js'

/** What is validated: a row to insert, the changes of an update, or a whole row. */
export type RowUse = 'insert' | 'update' | 'row'

/** A `Value`, or what JSON carries in its place. */
type AsJson<Value> = Value extends Date | bigint | Uint8Array
  ? Value | string
  : Value extends (...args: never) => unknown
    ? Value
    : Value extends object
      ? { [Key in keyof Value]: AsJson<Value[Key]> }
      : Value

/** A Standard Schema that gives an `Output` at once, with its JSON Schema. */
export interface Validator<Output> {
  readonly '~standard': Omit<StandardSchemaV1.Props<AsJson<Output>, Output>, 'validate'> &
    StandardJSONSchemaV1.Props<AsJson<Output>, Output> & {
      readonly validate: (value: unknown) => StandardSchemaV1.Result<Output>
    }
}

/** The changes of an update, of values only. */
type PlainPatch<D> = {
  [Key in keyof PlainRow<D>]?:
    | (D[Key & keyof D] extends { readonly columns: infer Fields }
        ? PlainPatch<Fields>
        : PlainRow<D>[Key])
    | undefined
} & {}

type Validated<D, Use> = Use extends 'insert'
  ? PlainRow<D>
  : Use extends 'update'
    ? PlainPatch<D>
    : WholeRow<D>

/** A column or an embedded object, with its JSON Schema. */
interface Field extends Member {
  schema(flavour: Flavour): JsonSchema
}

const DRAFTS: Readonly<Record<string, string | undefined>> = {
  'draft-2020-12': 'https://json-schema.org/draft/2020-12/schema',
  'draft-07': 'http://json-schema.org/draft-07/schema#',
  'openapi-3.0': undefined,
}

function columnField(key: string, column: ColumnNode, use: RowUse): Field {
  const spec = column.declared?.spec as ColumnSpec
  const { type, notNull = false, comment } = spec
  return {
    key,
    read: use !== 'row' && isGenerated(column) ? undefined : orNull(valueReader(type), !notNull),
    isRequired: use === 'row' || (use === 'insert' && notNull && !defaultOf(spec)),
    schema(flavour) {
      const schema = { ...schemaOf(type, flavour), ...(comment && { description: comment }) }
      return notNull ? schema : nullable(schema, flavour)
    },
  }
}

function objectField(key: string, nodes: ReadonlyMap<string, Expression>, use: RowUse): Field {
  const fields = Array.from(nodes, ([name, node]) =>
    node.kind === 'object'
      ? objectField(name, node.fields, use)
      : columnField(name, node as ColumnNode, use),
  )
  const required = fields.filter(({ isRequired }) => isRequired).map((field) => field.key)
  return {
    key,
    read: objectReader(fields),
    isRequired: required.length > 0,
    schema: (flavour) =>
      objectSchema(
        fields.filter(({ read }) => read).map((field) => [field.key, field.schema(flavour)]),
        required,
      ),
  }
}

/**
 * A Standard Schema, with its JSON Schema, for a table's rows: those to `'insert'`, the changes of an
 * `'update'`, or a whole `'row'`. It takes values as JSON carries them, such as an ISO string for a
 * timestamp, gives each in its column's own type, and reports every fault with its path. Checks and
 * keys are left to the database.
 *
 * @example `validatorOf(book, 'insert')['~standard'].validate(await request.json())`
 */
export function validatorOf<D, Use extends RowUse>(
  table: { readonly $columns: D },
  use: Use,
): Validator<Validated<D, Use>> {
  const source = declaredTable(table, 'validatorOf()')
  if (!['insert', 'update', 'row'].includes(use)) {
    throw badQuery("validatorOf() takes 'insert', 'update' or 'row'")
  }
  const root = objectField('', source.fields, use)
  const converter =
    (side: Flavour['side']) =>
    ({ target }: StandardJSONSchemaV1.Options): JsonSchema => {
      if (!Object.hasOwn(DRAFTS, target)) {
        throw new DbError(
          'UNSUPPORTED',
          `A JSON Schema's target is one of ${Object.keys(DRAFTS).join(', ')}`,
        )
      }
      const draft = DRAFTS[target]
      return { ...(draft && { $schema: draft }), ...root.schema({ side, isOpenApi: !draft }) }
    }
  function validate(given: unknown): StandardSchemaV1.Result<Validated<D, Use>> {
    const issues: Issue[] = []
    const value = root.read?.(given, [], issues) as Validated<D, Use>
    return issues.length > 0 ? { issues } : { value }
  }
  const jsonSchema = { input: converter('input'), output: converter('output') }
  return { '~standard': { version: 1, vendor: 'sqlkeel', validate, jsonSchema } }
}
