import { lossTests, nullTest, refuseRows, type RowTest } from '../ddl/loss.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import { baseOf } from '../../../../codecs/column-type.js'
import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import type { Renames } from '../../../../schema/plan/renames.js'
import type { ColumnChange, TableChange } from '../../../../schema/plan/table-change.js'
import { widens } from '../../../../schema/plan/widening.js'

/** A column as it is declared, but taking the old names of its labels too. */
export function withOldLabels(
  renames: Renames,
  table: TableChange,
  column: TableColumn,
): TableColumn {
  const old = renames.labelsOf(table.found, column.name).map(({ from }) => from)
  const type = baseOf(column.spec.type)
  if (old.length === 0 || type.kind !== 'enum') return column
  return {
    ...column,
    spec: { ...column.spec, type: { ...type, labels: [...type.labels, ...old] } },
  }
}

/** The tests for rows in which ALTER TABLE would cut, round or make up a value without a word. */
export function valueTests(script: Script, renames: Renames, table: TableChange): RowTest[] {
  const tests: RowTest[] = []
  for (const change of table.changedColumns) {
    const { declared, found, aspects } = change
    const name = oldName(renames, table, change)
    const { spec } = withOldLabels(renames, table, declared.source)
    const keepsLabels = found.labels?.every((label) => declared.labels?.includes(label))
    if (aspects.has('type') && !keepsLabels && !widens(found.type, declared.type)) {
      // The width of text in a key is worked out from its declared name.
      const type = declared.labels ? spec.type : { ...spec.type, sqlType: declared.type }
      const { source } = table.declared as DeclaredTable
      tests.push(...lossTests(script, source, { name, spec: { ...spec, type } }))
    }
    const isMadeUp = declared.identity !== undefined || /^timestamp/i.test(declared.type)
    if (isMadeUp && refusesNull(change)) tests.push(nullTest(script, name))
  }
  for (const {
    name,
    notNull,
    default: value,
    identity,
    generated,
    sequence,
  } of table.addedColumns) {
    if (!notNull || (value ?? identity ?? generated ?? sequence) !== undefined) continue
    const problem = `The new column ${name} is NOT NULL: give it a default for the rows that exist`
    tests.push({ condition: 'TRUE', problem })
  }
  return tests
}

/** Adds a step that fails, before anything has changed, if a row would stop the table's change. */
export function guardRows(plan: Plan, renames: Renames, table: TableChange): void {
  const nulls = table.changedColumns
    .filter(refusesNull)
    .map((change) => nullTest(plan.script, oldName(renames, table, change)))
  const tests = [...valueTests(plan.script, renames, table), ...nulls]
  const distinct = new Map(tests.map((test) => [test.condition, test]))
  plan.add(
    (script) => refuseRows(script, renames.oldName(table.found), [...distinct.values()]),
    `This changes nothing, but fails if a row of ${table.name} does not fit what follows.`,
  )
}

function oldName(renames: Renames, table: TableChange, { found }: ColumnChange): string {
  return renames.columnsOf(table.found).get(found.name) ?? found.name
}

function refusesNull({ declared, found }: ColumnChange): boolean {
  return declared.notNull && !found.notNull && !declared.generated
}
