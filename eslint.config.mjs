import js from '@eslint/js'
import { configs as lit } from 'eslint-plugin-lit'
import { configs as wc } from 'eslint-plugin-wc'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

/** What e2e/support/probe.js and the script build define in a test's page. */
const inTestPages = [
  'el',
  'heard',
  'errors',
  'changes',
  'outcomes',
  'track',
  'refusal',
  'startCounting',
  'stopCounting',
  'StationClient',
  // And what the features' tests add.
  'here',
  'news',
  'seen',
  'state',
  'app',
]

const forbidImports = (files, group) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group }] }] },
})
const notInWorkers = ['lit', '**/components/*', '**/server/*', 'node:*', 'ws']
const clientParts = ['**/intake.js', '**/member.js', '**/replies.js', '**/leadership.js']

export default defineConfig(
  { ignores: ['dist', 'test-results', 'e2e/release/*/'] },
  js.configs.recommended,
  { files: ['**/*.{ts,tsx}'], extends: [ts.configs.recommended] },
  {
    files: ['src/**', 'components/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  { files: ['components/**'], extends: [lit['flat/recommended'], wc['flat/recommended']] },

  // Imports run one way: components, then the client, then its parts. The station shares only the wire.
  forbidImports(['src/*.ts'], notInWorkers),
  forbidImports(['src/{group,upstream,delivery}/**'], [...notInWorkers, '../client.js', ...clientParts]),
  forbidImports(['src/features/**'], [...notInWorkers, ...clientParts]),
  forbidImports(['src/server/**'], ['../client.js', '../group/*', '../delivery/*']),

  { files: ['**/*.mjs', 'e2e/**'], languageOptions: { globals: globals.node } },
  { files: ['{demo,test,e2e,bench}/**/*.js', 'bench/**'], languageOptions: { globals: globals.browser } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['e2e/**'],
    languageOptions: { globals: Object.fromEntries(inTestPages.map((name) => [name, 'readonly'])) },
  },
  { files: ['e2e/support/consumer.{ts,tsx}'], rules: { '@typescript-eslint/no-unused-expressions': 'off' } },
)
