import type { Dialect } from '../../../builder/dialects/dialect.js'
import { embeddedJson, jsonSteps } from '../../../builder/dialects/standard.js'
import type { OperatorNode } from '../../../builder/tree/node.js'
import { BACKSLASH } from './literals.js'

/** The forms for JSON. `parse` makes JSON of its text, and `word` writes what JSON_TYPE is compared with. */
export function jsonForms(
  parse: (text: string) => string,
  word: (name: string) => string,
): Pick<Dialect['forms'], 'jsonIndex' | 'jsonText' | 'jsonArgument' | 'toJson'> {
  return {
    // A path would take anything else for an array of one.
    jsonIndex: `IF(JSON_TYPE({0}) = ${word('ARRAY')}, JSON_EXTRACT({0}, {2}), NULL)`,
    jsonText: `IF(JSON_TYPE({0}) = ${word('NULL')}, NULL, CAST(JSON_UNQUOTE({0}) AS CHAR))`,
    jsonArgument: parse('{0}'),
    toJson: embeddedJson(parse),
  }
}

/** Gives the SQL for a document or a path as it is to be used. */
type Respell = (sql: string) => string

function jsonSet(node: OperatorNode, respell: Respell): string {
  const { steps, value } = jsonSteps(node)
  let doc = `COALESCE(${respell('{0}')}, JSON_OBJECT())`
  for (const { path } of steps.slice(steps.findLastIndex(({ isKey }) => !isKey) + 1, -1)) {
    doc = `JSON_INSERT(${doc}, ${respell(path)}, JSON_OBJECT())`
  }
  return `JSON_SET(${doc}, ${respell(`${steps.at(-1)?.path}`)}, ${value})`
}

function jsonRemove(node: OperatorNode, respell: Respell): string {
  return `JSON_REMOVE(${respell('{0}')}, ${respell(`${jsonSteps(node).steps.at(-1)?.path}`)})`
}

function jsonKey(_: OperatorNode, respell: Respell): string {
  return `JSON_EXTRACT(${respell('{0}')}, ${respell('{2}')})`
}

const ESCAPED_MINUS = `CONCAT('"', ${BACKSLASH}, 'u002d') COLLATE utf8mb4_bin`

/**
 * The forms that follow a path. MariaDB 10.11 takes a path's key that starts with a minus sign for
 * a negative index. With `escapesMinus`, the sign is written as an escape in both the path and the
 * document, since they are compared by their spelling, and is turned back in the result.
 */
export function pathForms(
  escapesMinus: boolean,
): Pick<Dialect['forms'], 'jsonKey' | 'jsonSet' | 'jsonRemove'> {
  const form = (write: typeof jsonSet) => (node: OperatorNode) => {
    if (!escapesMinus || !`${node.detail}`.includes('m')) return write(node, (sql) => sql)
    const escaped = write(node, (sql) => `REPLACE(${sql}, '"-', ${ESCAPED_MINUS})`)
    return `REPLACE(${escaped}, ${ESCAPED_MINUS}, '"-')`
  }
  return { jsonKey: form(jsonKey), jsonSet: form(jsonSet), jsonRemove: form(jsonRemove) }
}
