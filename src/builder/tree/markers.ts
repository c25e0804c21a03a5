// Names that built SQL carries so that a driver can tell what the engine's reply means.

/** The user variable in which a MySQL upsert counts the rows that it skips. */
export const SKIPPED = '@sqlkeel_skipped'

/** The user variable in which a MySQL upsert notes that it met a row, where RETURNING is emulated. */
export const COLLIDED = '@sqlkeel_collided'

/** Marks the overflow by which a MySQL upsert fails when it clashes on a key that it did not name. */
export const OTHER_KEY = "'sqlkeel_other_key'"

/** Follows a column's name in the name of the SQLite check that stands in for its type. */
export const FITS_ITS_TYPE = ' fits its type'
