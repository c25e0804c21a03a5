// Reads the builder's source, and writes its signatures short enough for a table.
import path from 'node:path'
import ts from 'typescript'

const ROOT = path.join(import.meta.dirname, '../..')
export const ENTRY = path.join(ROOT, 'src/entries/builder.ts')
const { options } = ts.getParsedCommandLineOfConfigFile(
  path.join(ROOT, 'tsconfig.json'),
  {},
  ts.sys,
)
export const program = ts.createProgram([ENTRY], options)
export const checker = program.getTypeChecker()
/** The named types that `parameter` has met, by their names. */
export const argumentTypes = new Map()

export const resolved = (symbol) =>
  symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
export const oneLine = (text) =>
  text
    .replace(/\/\*\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .trim()
export const isOurs = (node) =>
  !program.isSourceFileDefaultLibrary(node.getSourceFile()) &&
  !program.isSourceFileFromExternalLibrary(node.getSourceFile())

/** An argument's type as it is written, with each type parameter replaced by its constraint. */
function argumentType(node) {
  if (ts.isTypeOperatorNode(node) && node.operator === ts.SyntaxKind.ReadonlyKeyword) {
    return argumentType(node.type)
  }
  if (ts.isIntersectionTypeNode(node)) return argumentType(node.types[0])
  if (ts.isUnionTypeNode(node)) return [...new Set(node.types.map(argumentType))].join(' | ')
  if (ts.isParenthesizedTypeNode(node)) return argumentType(node.type)
  if (ts.isNamedTupleMember(node)) return argumentType(node.type)
  if (ts.isRestTypeNode(node)) return argumentType(node.type)
  if (ts.isTupleTypeNode(node) && node.elements.length === 1) return argumentType(node.elements[0])
  if (ts.isOptionalTypeNode(node)) return argumentType(node.type)
  if (ts.isFunctionTypeNode(node)) return 'function'
  if (ts.isArrayTypeNode(node)) return listOf(argumentType(node.elementType))
  if (ts.isTupleTypeNode(node) && node.elements.some(ts.isRestTypeNode)) {
    return argumentType(node.elements.at(-1))
  }
  if (ts.isTypeLiteralNode(node)) return fieldsOf(checker.getTypeAtLocation(node))
  if (!ts.isTypeReferenceNode(node)) return oneLine(node.getText())

  const symbol = resolved(checker.getSymbolAtLocation(node.typeName))
  const [declaration] = symbol.declarations
  if (ts.isTypeParameterDeclaration(declaration)) {
    return declaration.constraint ? argumentType(declaration.constraint) : declaration.name.text
  }
  if (['NoInfer', 'Readonly', 'Exclude'].includes(symbol.name)) {
    return argumentType(node.typeArguments[0])
  }
  if (symbol.name === 'Partial') return 'object'
  if (symbol.name.endsWith('Options') || symbol.name.startsWith('If')) {
    return fieldsOf(checker.getTypeAtLocation(node))
  }
  if (isOurs(declaration) && !ts.isClassDeclaration(declaration)) {
    argumentTypes.set(symbol.name, symbol)
  }
  const plain = node.typeArguments?.filter((argument) =>
    /^(string|number|boolean|Date|Value)\b/.test(argument.getText()),
  )
  return plain?.length > 0 ? `${symbol.name}<${oneLine(plain[0].getText())}>` : symbol.name
}

const listOf = (type) => (type.includes(' | ') ? `(${type})[]` : `${type}[]`)

function fieldsOf(type) {
  const names = type
    .getProperties()
    .map(({ name, flags }) => name + (flags & ts.SymbolFlags.Optional ? '?' : ''))
  return names.length > 0 ? `{ ${names.join(', ')} }` : 'object'
}

/** The class of a result and, where that does not depend on the arguments, its value's type. */
export function resultType(type) {
  if (type.isThisType) return 'this'
  if (type.flags & ts.TypeFlags.Conditional) {
    const { trueType, falseType } = type.root.node
    const branches = [trueType, falseType].map((node) =>
      resultType(checker.getTypeAtLocation(node)),
    )
    return [...new Set(branches.flatMap((text) => text.split(' or ')))]
      .filter((text) => text !== 'never')
      .join(' or ')
  }
  if (type.isIntersection()) return resultType(type.types[0])
  const name = type.symbol?.name
  if (!name || name.startsWith('__')) {
    return (
      type.aliasSymbol?.name ??
      (type.flags & ts.TypeFlags.Object ? fieldsOf(type) : checker.typeToString(type))
    )
  }
  const [value] = ['Expr', 'Aggregate', 'ColumnDefinition'].includes(name)
    ? checker.getTypeArguments(type)
    : []
  const known = (value?.isUnion() ? value.types : value ? [value] : [])
    .map((member) =>
      checker
        .typeToString(checker.getBaseTypeOfLiteralType(member))
        .replace(/<ArrayBufferLike>/, ''),
    )
    .filter((text) => /^(string|number|bigint|boolean|null|Date|Uint8Array|Interval)$/.test(text))
  const texts = [...new Set(known)].sort((a, b) => (a === 'null') - (b === 'null'))
  return texts.some((text) => text !== 'null') ? `${name}<${texts.join(' | ')}>` : name
}

/** A parameter's name and short type. */
export function parameter({ dotDotDotToken, name, questionToken, initializer, type }) {
  const label = `${dotDotDotToken ? '...' : ''}${oneLine(name.getText())}${questionToken || initializer ? '?' : ''}`
  const implied = () => checker.typeToString(checker.getTypeAtLocation(name))
  return `${label}: ${type ? argumentType(type) : implied()}`
}
