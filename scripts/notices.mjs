import { readFileSync } from 'node:fs'

/** The libraries whose code is copied into dist/. */
const BUNDLED = [
  'lit',
  'lit-element',
  'lit-html',
  '@lit/reactive-element',
  '@msgpack/msgpack',
  'devalue',
  'eventsource-parser',
]

const LIT = 'Lit, (c) 2017 Google LLC, BSD-3-Clause'
const MSGPACK = '@msgpack/msgpack, (c) 2019 The MessagePack Community, ISC'
const DEVALUE = 'devalue, (c) its contributors, MIT'
const PARSER = 'eventsource-parser, (c) Espen Hovlandsdal, MIT'

/** What heads each script, since minifying drops the libraries' own comments. */
export const banners = {
  'station-client.iife.js': `/*! station-client, Apache-2.0. Has ${LIT}, and ${MSGPACK}. See THIRD-PARTY-NOTICES.txt. */`,
  'station-client.all.iife.js': `/*! station-client, Apache-2.0. Has ${LIT}, ${MSGPACK}, ${DEVALUE}, and ${PARSER}. See THIRD-PARTY-NOTICES.txt. */`,
  'station-client.worker.js': `/*! station-client, Apache-2.0. Has ${MSGPACK}. See THIRD-PARTY-NOTICES.txt. */`,
}

/** Each bundled library's licence, as installed. */
export function notices() {
  const read = (name, file) =>
    readFileSync(new URL(`../node_modules/${name}/${file}`, import.meta.url), 'utf8')
  return BUNDLED.map((name) => {
    const { version } = JSON.parse(read(name, 'package.json'))
    return `${name} ${version}\n\n${read(name, 'LICENSE').trim()}\n`
  }).join(`\n${'-'.repeat(80)}\n\n`)
}
