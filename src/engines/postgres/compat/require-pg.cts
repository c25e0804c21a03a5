// Only `require` can load a package at once, and only when it is needed, in a way that bundlers follow.
import type pg from 'pg'

/** Loads `pg`. */
export = (): typeof pg => require('pg') as typeof pg
