// Two ESLint rules that keep the layers of docs/maintainers/architecture.md. Both count imports of types too.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import ts from 'typescript'
import { root } from './run.mjs'

const BASE = ['errors', 'util']
const FOUNDATION = [...BASE, 'wire', 'protocol', 'platform']
/** The files at the root of src/ that both the engine and the features use. */
const SHARED = ['options', 'events', 'extensions']
const PARTS = ['group', 'delivery', 'upstream']
const PUBLIC = [...BASE, ...SHARED, 'client']

/** What each folder or root file of src/ may import, besides itself. */
const MAY_IMPORT = {
  errors: [],
  util: ['errors'],
  wire: BASE,
  protocol: [...BASE, 'wire'],
  platform: [...BASE, 'wire', 'protocol'],
  options: FOUNDATION,
  events: FOUNDATION,
  extensions: [...FOUNDATION, 'options'],
  ...Object.fromEntries(PARTS.map((part) => [part, [...FOUNDATION, 'options']])),
  member: [...FOUNDATION, ...SHARED, ...PARTS],
  client: [...FOUNDATION, ...SHARED, 'group', 'member'],
  features: PUBLIC,
  index: [...PUBLIC, 'features'],
  // It stands in for the platform's bus and locks.
  testing: [...PUBLIC, 'features', 'platform'],
  // The React adapter imports the elements' types, for JSX.
  adapters: [...PUBLIC, 'features', 'index', 'components'],
  // An element checks the calls that it queues while it has no engine, which takes the wire's rules.
  components: [...PUBLIC, 'features', 'wire'],
  server: [...BASE, 'wire'],
}

const pathInProject = (file) => relative(root, file).replaceAll('\\', '/')
const layerOf = (file) => /^(?:src\/)?([^/.]+)/.exec(pathInProject(file))?.[1]
const sourceOf = (importer, specifier) => resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'))

function importsOf(file) {
  if (!existsSync(file)) return []
  const specifiers = ts
    .preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.map(({ fileName }) => fileName)
  return specifiers
    .filter((specifier) => specifier.startsWith('.'))
    .map((specifier) => sourceOf(file, specifier))
}

/** The chain of imports that leads from `from` to `to`, if there is one. */
function findChain(from, to, visited) {
  if (from === to) return [to]
  if (visited.has(from)) return undefined
  visited.add(from)
  for (const next of importsOf(from)) {
    const rest = findChain(next, to, visited)
    if (rest) return [from, ...rest]
  }
  return undefined
}

/** Makes a rule from a function that is given a file, and returns the check for each file that it imports. */
const importRule = (checkerFor) => ({
  create(context) {
    const check = checkerFor(context.filename)
    const visit = ({ source }) => {
      const message = source?.value?.startsWith('.') && check(sourceOf(context.filename, source.value))
      if (message) context.report({ node: source, message })
    }
    return {
      'ImportDeclaration, ImportExpression, TSImportType, ExportAllDeclaration, ExportNamedDeclaration':
        visit,
    }
  },
})

const layers = importRule((file) => (imported) => {
  const [from, to] = [layerOf(file), layerOf(imported)]
  if (!MAY_IMPORT[from])
    return `${from} has no place among the layers. Give it one in scripts/import-rules.mjs.`
  if (from === to || MAY_IMPORT[from].includes(to)) return undefined
  return `${from} may not import ${to}. See "Layers" in docs/maintainers/architecture.md.`
})

const noCycle = importRule((file) => {
  const visited = new Set()
  return (imported) => {
    const chain = findChain(imported, file, visited)
    return chain && `This import makes a cycle: ${[file, ...chain].map(pathInProject).join(' → ')}`
  }
})

export const importRules = { rules: { layers, 'no-cycle': noCycle } }
