import js from '@eslint/js'
import { configs as lit } from 'eslint-plugin-lit'
import { configs as wc } from 'eslint-plugin-wc'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'
import { importRules } from './scripts/import-rules.mjs'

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
const inBackEndPages = 'ask broker client closures described gaps leave socket watch'.split(' ')

export default defineConfig(
  { ignores: ['dist', 'my-page', 'test-results', 'e2e/release/*/'] },
  js.configs.recommended,
  { files: ['**/*.{ts,tsx}'], extends: [ts.configs.recommended] },
  {
    files: ['src/**', 'components/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  { files: ['components/**'], extends: [lit['flat/recommended'], wc['flat/recommended']] },

  {
    files: ['src/**', 'components/**'],
    plugins: { imports: importRules },
    rules: {
      'imports/layers': 'error',
      'imports/no-cycle': 'error',
      // Write the plain statement: one effect on each line.
      'no-cond-assign': ['error', 'always'],
      'no-labels': 'error',
      'no-multi-assign': 'error',
      'no-nested-ternary': 'error',
      'no-return-assign': ['error', 'always'],
      'no-sequences': ['error', { allowInParentheses: false }],
    },
  },
  // Old libraries on the host page, such as Prototype and MooTools, replace these with functions that work differently.
  {
    files: ['src/**', 'components/**'],
    ignores: ['src/server/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'Array', property: 'from', message: 'Use a spread, or range().' },
        { object: 'JSON', property: 'stringify', message: 'Use toJson().' },
        { property: 'reduce', message: 'Use a loop, or sumOf().' },
      ],
      'no-restricted-globals': ['error', { name: 'Event', message: 'Use CustomEvent.' }],
    },
  },
  // The engine and the features run in workers too.
  {
    files: ['src/**'],
    ignores: ['src/server/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: ['lit', 'node:*', 'ws'] }] },
  },

  { files: ['**/*.mjs', 'e2e/**'], languageOptions: { globals: globals.node } },
  {
    files: ['{demo,test,e2e,bench,integrations}/**/*.js', 'bench/**'],
    languageOptions: { globals: globals.browser },
  },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['e2e/**'],
    languageOptions: { globals: Object.fromEntries(inTestPages.map((name) => [name, 'readonly'])) },
  },
  {
    files: ['e2e/back-ends/**', 'e2e/support/back-end-apps.js'],
    languageOptions: { globals: Object.fromEntries(inBackEndPages.map((name) => [name, 'readonly'])) },
  },
  { files: ['e2e/support/consumer.{ts,tsx}'], rules: { '@typescript-eslint/no-unused-expressions': 'off' } },
)
