// Only `require` can load a package at once, and only when it is needed, in a way that bundlers follow.
import type mysql from 'mysql2'

/** Loads `mysql2`. */
export = (): typeof mysql => require('mysql2') as typeof mysql
