// Compiled and never run: each library's own types must accept ours.
import { PrismaPg } from '@prisma/adapter-pg'
import { drizzle as onMysql2 } from 'drizzle-orm/mysql2'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import { Kysely, MysqlDialect, PostgresDialect } from 'kysely'
import type { Connector } from 'sqlkeel'
import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
import { kyselyDialect } from 'sqlkeel/kysely'

declare const db: Connector

new Kysely({ dialect: kyselyDialect(db) })
new PostgresDialect({ pool: asPgPool(db) })
new MysqlDialect({ pool: asMysql2Pool(db) })
onPg(asPgPool(db))
onMysql2(asMysql2Pool(db).promise())
new PrismaPg(asPgPool(db))
// @ts-expect-error A mysql2 pool is no pg pool.
new PostgresDialect({ pool: asMysql2Pool(db) })
