import { readFileSync } from 'node:fs'

/** The libraries whose code is copied into dist/. */
const BUNDLED = ['lit', 'lit-element', '@lit/reactive-element']

/** Heads the script build, since minifying drops the libraries' own comments. */
export const banner =
  '/*! station-client, Apache-2.0. Has Lit, (c) 2017 Google LLC, BSD-3-Clause. See THIRD-PARTY-NOTICES.txt. */'

/** Each bundled library's licence, as installed. */
export function notices() {
  const read = (name, file) =>
    readFileSync(new URL(`../node_modules/${name}/${file}`, import.meta.url), 'utf8')
  return BUNDLED.map((name) => {
    const { version } = JSON.parse(read(name, 'package.json'))
    return `${name} ${version}\n\n${read(name, 'LICENSE').trim()}\n`
  }).join(`\n${'-'.repeat(80)}\n\n`)
}
