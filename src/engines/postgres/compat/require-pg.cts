// Only `require` can load a package at once, and only when it is needed, in a way that bundlers follow.
import type pg from 'pg'

// `require` may search the disk at each call.
let loaded: typeof pg | undefined

/** Loads `pg`. */
export = (): typeof pg => (loaded ??= require('pg') as typeof pg)
