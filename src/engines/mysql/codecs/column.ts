import { ByteReader } from './bytes.js'

/** The protocol's numbers for the types of columns and parameters. */
export const WireType = {
  OLD_DECIMAL: 0,
  TINY: 1,
  SHORT: 2,
  LONG: 3,
  FLOAT: 4,
  DOUBLE: 5,
  NULL: 6,
  TIMESTAMP: 7,
  LONGLONG: 8,
  INT24: 9,
  DATE: 10,
  TIME: 11,
  DATETIME: 12,
  YEAR: 13,
  BIT: 16,
  VECTOR: 242,
  JSON: 245,
  DECIMAL: 246,
  BLOB: 252,
  VAR_STRING: 253,
  STRING: 254,
  GEOMETRY: 255,
} as const

/** A result column as the server describes it. */
export interface Column {
  readonly name: string
  /** Read straight from a table, or from the rows that a union or a sort has stored. */
  readonly isStored: boolean
  readonly wireType: number
  readonly flags: number
  readonly charset: number
  /** The display width; for BIT, the number of bits. */
  readonly width: number
  /** What MariaDB adds where the wire type hides the real one: `json`, `uuid`, `inet6`, `point`. */
  readonly extendedType: string | undefined
}

const UNSIGNED_FLAG = 0x20
const BINARY_FLAG = 0x80
const ENUM_FLAG = 0x100
const SET_FLAG = 0x800
const BINARY_CHARSET = 63

const TYPE_NAMES = new Map<number, string>([
  [WireType.OLD_DECIMAL, 'decimal'],
  [WireType.TINY, 'tinyint'],
  [WireType.SHORT, 'smallint'],
  [WireType.LONG, 'int'],
  [WireType.FLOAT, 'float'],
  [WireType.DOUBLE, 'double'],
  [WireType.NULL, 'null'],
  [WireType.TIMESTAMP, 'timestamp'],
  [WireType.LONGLONG, 'bigint'],
  [WireType.INT24, 'mediumint'],
  [WireType.DATE, 'date'],
  [WireType.TIME, 'time'],
  [WireType.DATETIME, 'datetime'],
  [WireType.YEAR, 'year'],
  [WireType.BIT, 'bit'],
  [WireType.VECTOR, 'vector'],
  [WireType.JSON, 'json'],
  [WireType.DECIMAL, 'decimal'],
  [WireType.GEOMETRY, 'geometry'],
])

/** Reads a column definition packet. `extended`: MariaDB's extended metadata was negotiated. */
export function parseColumn(packet: Buffer, extended: boolean): Column {
  const reader = new ByteReader(packet)
  // The catalogue and the schema.
  for (let part = 0; part < 2; part++) reader.skip(reader.length())
  const [table, orgTable, name, orgName] = [
    reader.text(),
    reader.text(),
    reader.text(),
    reader.text(),
  ]
  const isStored = isStoredColumn({ table, orgTable, orgName })
  const extendedType = extended ? readExtendedType(reader.bytes()) : undefined
  reader.skip(1)
  const charset = reader.unsigned(2)
  const width = reader.unsigned(4)
  const wireType = reader.unsigned(1)
  const flags = reader.unsigned(2)
  return { name, isStored, wireType, flags, charset, width, extendedType }
}

/** Works out `Column.isStored` from the names by which the server says where a column comes from. */
export function isStoredColumn(origin: Record<'table' | 'orgTable' | 'orgName', string>): boolean {
  return origin.orgTable !== '' || (origin.table === '' && origin.orgName !== '')
}

/** The block holds a type's name or a format's name, each after a byte that says which. */
function readExtendedType(block: Buffer): string | undefined {
  return block.length === 0 ? undefined : new ByteReader(block, 1).text()
}

/** Whether an integer column has no sign. */
export function isUnsigned(column: Column): boolean {
  return (column.flags & UNSIGNED_FLAG) !== 0
}

/** Whether MariaDB has marked a BIT column as computed. It sends most of those as digits. */
export function isComputedBit(column: Column): boolean {
  return (column.flags & BINARY_FLAG) !== 0
}

/** Whether a string column holds bytes. Text with a binary collation does not. */
export function holdsBytes(column: Column): boolean {
  return column.charset === BINARY_CHARSET
}

/** The SQL name of the column's type, without its size. Custom codecs go by it. */
export function typeNameOf(column: Column): string {
  const known = column.extendedType ?? TYPE_NAMES.get(column.wireType)
  if (known !== undefined) return known
  if (column.flags & ENUM_FLAG) return 'enum'
  if (column.flags & SET_FLAG) return 'set'
  if (column.wireType === WireType.STRING) return holdsBytes(column) ? 'binary' : 'char'
  if (column.wireType === WireType.VAR_STRING) return holdsBytes(column) ? 'varbinary' : 'varchar'
  return holdsBytes(column) ? 'blob' : 'text'
}
