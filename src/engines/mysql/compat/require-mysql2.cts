// Only `require` can load a package at once, and only when it is needed, in a way that bundlers follow.
import type mysql from 'mysql2'

// `require` may search the disk at each call.
let loaded: typeof mysql | undefined

/** Loads `mysql2`. */
export = (): typeof mysql => (loaded ??= require('mysql2') as typeof mysql)
