import { readFileSync, writeFileSync } from 'node:fs'
import { create, ts } from '@custom-elements-manifest/analyzer'
import { litPlugin } from '@custom-elements-manifest/analyzer/src/features/framework-plugins/lit/lit.js'

const FILE = 'custom-elements.json'
const SOURCE = 'components/station-client-element.ts'
/** What users import. The package holds no sources. */
const SHIPPED = 'dist/element.js'

const source = ts.createSourceFile(
  SHIPPED,
  readFileSync(SOURCE, 'utf8'),
  ts.ScriptTarget.ES2022,
  true,
  ts.ScriptKind.TS,
)
const manifest = create({ modules: [source], plugins: litPlugin() })
const [module] = manifest.modules
for (const element of module.declarations.filter((declaration) => declaration.tagName)) {
  element.members = element.members.filter((member) => !member.name.startsWith('#') && !member.static)
  // The shipped module also defines the element, which in the source is another file's job.
  const declaration = { name: element.name, module: SHIPPED }
  module.exports.push({ kind: 'custom-element-definition', name: element.tagName, declaration })
}

const text = `${JSON.stringify(manifest, null, 2)}\n`
if (!process.argv.includes('--check')) writeFileSync(FILE, text)
else if (text !== readFileSync(FILE, 'utf8')) {
  console.error(`${FILE} is stale. Run: npm run manifest`)
  process.exit(1)
}
