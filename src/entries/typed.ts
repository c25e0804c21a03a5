// The entry `sqlkeel/typed`: what the files that `sqlkeel types` writes import.
export { typedSql, type TypedSqlDefinition, type TypedSqlType } from '../migrate/types/typed-sql.js'
