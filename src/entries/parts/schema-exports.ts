// The declarations of what is not a table. Only the schema tools read them.
export { define, type SchemaObject } from '../../schema/declare/define.js'
