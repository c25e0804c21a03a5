import { col } from 'sqlkeel'
import type { ColumnDefinition } from 'sqlkeel'
import { same } from './tables.js'

// A maker that needs no argument may be passed as a callback.
type Plain<Value> = ColumnDefinition<Value, null, 'none', false>[]
const names = ['a', 'b']
same<Plain<string>>()(names.map(col.text))
same<Plain<number>>()(names.map(col.integer))
same<Plain<Date>>()(names.map(col.timestamp))
same<Plain<unknown>>()(names.map(col.json))
// @ts-expect-error -- a name is no option
col.text('a')
