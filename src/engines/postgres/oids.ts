/** Tables and types that PostgreSQL does not bring itself have OIDs from here on. */
export const FIRST_USER_OID = 16_384
