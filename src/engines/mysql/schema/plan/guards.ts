import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import { baseOf } from '../../../../codecs/column-type.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import type { ColumnChange } from '../../../../schema/plan/table-change.js'
import { lossTests, nullTest, refuseRows, type RowTest } from '../ddl/loss.js'
import { parseType, widens } from '../types.js'
import type { TableEdit } from './table-edit.js'
import { columnParts } from '../../../../schema/operations/column-clause.js'

/** A column as it is declared, but taking the old names of its labels too. */
export function withOldLabels({ changes, table }: TableEdit, column: TableColumn): TableColumn {
  const old = changes.renames.labelsOf(table.found, column.name).map(({ from }) => from)
  const type = baseOf(column.spec.type)
  if (old.length === 0 || type.kind !== 'enum') return column
  return {
    ...column,
    spec: { ...column.spec, type: { ...type, labels: [...type.labels, ...old] } },
  }
}

/** The tests for rows in which ALTER TABLE would cut, round or make up a value without a word. */
export function valueTests(edit: TableEdit): RowTest[] {
  const { script, table, oldNames } = edit
  const tests: RowTest[] = []
  for (const change of table.changedColumns) {
    const { declared, found, aspects } = change
    const name = oldNames.get(found.name) ?? found.name
    const column = withOldLabels(edit, declared.source)
    // A UUID may differ from other text only in its collation.
    const isUuid = baseOf(column.spec.type).kind === 'uuid' && aspects.has('collation')
    if (table.declared && (aspects.has('type') || isUuid)) {
      const type = parseType(columnParts(script.draft(), column, table.declared.source).type)
      if (isUuid || !widens(parseType(found.type), type)) {
        tests.push(...lossTests(script, { ...column, name }, type))
      }
    }
    const isMadeUp = declared.identity !== undefined || /^timestamp/i.test(declared.type)
    if (isMadeUp && refusesNull(change)) tests.push(nullTest(script, name))
  }
  for (const column of table.addedColumns) {
    const fill = column.default ?? column.identity ?? column.generated ?? column.sequence
    if (!column.notNull || fill !== undefined) continue
    const problem = `The new column ${column.name} is NOT NULL: give it a default for the rows that exist`
    tests.push({ condition: 'TRUE', problem })
  }
  return tests
}

/** Adds a step that fails, before anything has changed, if a row would stop the table's change. */
export function guardRows(plan: Plan, edit: TableEdit, keyTests: readonly RowTest[]): void {
  const { table, oldNames } = edit
  const nulls = table.changedColumns
    .filter(refusesNull)
    .map(({ found }) => nullTest(plan.script, oldNames.get(found.name) ?? found.name))
  const tests = new Map([...valueTests(edit), ...nulls].map((test) => [test.condition, test]))
  plan.add((script) => {
    refuseRows(script, edit.oldName, [...tests.values()], table.found.systemVersioned)
    refuseRows(script, edit.oldName, keyTests)
  }, `This changes nothing, but fails if a row of ${table.name} does not fit what follows.`)
}

function refusesNull({ declared, found }: ColumnChange): boolean {
  return declared.notNull && !found.notNull && !declared.generated
}
