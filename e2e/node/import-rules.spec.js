import { join } from 'node:path'
import { Linter } from 'eslint'
import ts from 'typescript-eslint'
import { importRules } from '../../scripts/import-rules.mjs'
import { root } from '../../scripts/run.mjs'
import { expect, test } from '../support/fixtures.js'

/** The rules that `code` would break, if it were the file at `path`. */
function brokenRules(path, code) {
  const config = {
    files: ['**/*.ts'],
    languageOptions: { parser: ts.parser },
    plugins: { imports: importRules },
    rules: { 'imports/layers': 'error', 'imports/no-cycle': 'error' },
  }
  return new Linter({ cwd: root }).verify(code, config, join(root, path)).map(({ ruleId }) => ruleId)
}

test('the linter refuses an import against the layers, of a type too, and from any depth', () => {
  const imports = {
    'src/delivery/new.ts': "import type { Lease } from '../group/lease.js'",
    'src/features/state/new.ts': "export { decode } from '../../wire/codec.js'",
    'src/server/rooms/new.ts': "type Entry = import('../../protocol/messages.js').Entry",
    'src/unplaced/new.ts': "import '../errors.js'",
  }
  for (const [path, code] of Object.entries(imports))
    expect(brokenRules(path, code), path).toEqual(['imports/layers'])
  expect(brokenRules('src/member/new.ts', "import type { Lease } from '../group/lease.js'")).toEqual([])
})

test('the linter refuses a cycle of types within one layer', () => {
  const code = "import type { Group } from './group.js'"
  expect(brokenRules('src/group/lease.ts', code)).toEqual(['imports/no-cycle'])
  expect(brokenRules('src/group/new.ts', code)).toEqual([])
})
