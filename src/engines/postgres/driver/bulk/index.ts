// What a connection loads when it first runs executeMany or a COPY.
export { copyFrom, copyTo } from './copy.js'
export { PostgresBulkWriter } from './writer.js'
