import { readFileSync } from 'node:fs'
import ts from 'typescript'

const config = ts.parseJsonConfigFileContent(JSON.parse(readFileSync('tsconfig.json', 'utf8')), ts.sys, '.')

/** What the script shares with others: the page, the tabs of other builds, and storage. */
const PUBLIC_FILES = /src\/(events|options|station-error|group\/post)\.ts$/
const PUBLIC_TYPES = [
  'StationClient',
  'StationClientElement',
  'Mechanism',
  'Stored',
  'Bus',
  'Attempt',
  'TransportConnection',
  'Extension',
  'ExtensionPort',
  'Remote',
]
/** The script's globals. */
const PUBLIC_NAMES = ['StationClient', 'StationError']

export function walk(node, visit) {
  visit(node)
  node.forEachChild((child) => walk(child, visit))
}

const isMember = (node) => ts.isClassElement(node) || ts.isTypeElement(node)

/** The names of properties that only the script's own code can see. One that is used in any other way is left out. */
function findInternalNames() {
  const program = ts.createProgram(['components/script.ts'], config.options)
  const checker = program.getTypeChecker()
  const own = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('node_modules'))
  const declared = new Set()
  const kept = new Set(PUBLIC_NAMES)
  const isForeign = (symbol) => !symbol?.declarations?.every((node) => own.includes(node.getSourceFile()))

  for (const file of own)
    walk(file, (node) => {
      const name = node.name?.text
      if (ts.isStringLiteralLike(node)) kept.add(node.text)
      if (isMember(node) && name && !name.startsWith('#')) {
        const isPublic = PUBLIC_FILES.test(file.fileName) || PUBLIC_TYPES.includes(node.parent.name?.text)
        ;(isPublic ? kept : declared).add(name)
      }
      if (ts.isPropertyAccessExpression(node) && isForeign(checker.getSymbolAtLocation(node.name)))
        kept.add(name)
      if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent)) {
        const { text } = node.propertyName ?? node.name
        if (isForeign(checker.getTypeAtLocation(node.parent).getProperty(text))) kept.add(text)
      }
      if (ts.isObjectLiteralElement(node) && name && ts.isObjectLiteralExpression(node.parent)) {
        const wanted = checker.getContextualType(node.parent)
        for (const type of wanted?.isUnion() ? wanted.types : [wanted])
          if (type?.getProperty(name) && isForeign(type.getProperty(name))) kept.add(name)
      }
    })
  const lit = [
    '@lit/reactive-element/reactive-element',
    '@lit/reactive-element/css-tag',
    'lit-element/lit-element',
  ]
    .map((name) => readFileSync(`node_modules/${name}.js`, 'utf8'))
    .join()
  return [...declared].filter((name) => !kept.has(name) && !new RegExp(`\\b${name}\\b`).test(lit))
}

export const internalNames = () => new RegExp(`^(${findInternalNames().join('|')})$`)

/** A Vite plugin. Terser gives each private name in the bundle a letter of its own, though each class could start over. */
export const sharedPrivateNames = {
  name: 'shared-private-names',
  enforce: 'pre',
  transform(code, id) {
    if (!id.endsWith('.ts')) return
    const uses = new Map()
    walk(ts.createSourceFile(id, code, ts.ScriptTarget.Latest), (node) => {
      if (ts.isPrivateIdentifier(node)) uses.set(node.text, [...(uses.get(node.text) ?? []), node.end])
    })
    const characters = code.split('')
    ;[...uses]
      .sort(([, a], [, b]) => b.length - a.length)
      .forEach(([{ length }, ends], rank) => {
        // Padded, so that the source map stays true.
        const short = `#_${rank.toString(36)}`.padEnd(length)
        for (const end of ends) characters.splice(end - length, length, short, ...Array(length - 1).fill(''))
      })
    return { code: characters.join(''), map: null }
  },
}
