#!/usr/bin/env node
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { StationError } from '../station-error.js'
import { createStation, DEFAULT_HOST, DEFAULT_PORT } from './create-station.js'
import type { Handler } from './respond.js'

const USAGE = `Usage: station-client serve [options]

Runs a station. A URL's path is a room, and a message goes to the room's other connections.

  --port N        The port (${DEFAULT_PORT}). 0 takes a free one.
  --host H        The address to listen on (${DEFAULT_HOST}). Beyond loopback, --origin is required.
  --handler FILE  A module whose default export, (message, context) => response, answers requests.
                  Without it, requests are echoed.
  --origin O      Admit pages from this origin, in place of loopback ones. May be repeated.
  --help          Show this text.`

async function loadHandler(file: string): Promise<Handler> {
  const module = (await import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
    throw new StationError('bad-option', `--handler ${file} could not be loaded: ${String(error)}`)
  })) as { default?: unknown }
  if (typeof module.default !== 'function')
    throw new StationError('bad-option', `--handler ${file} must have a function as its default export.`)
  return module.default as Handler
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      port: { type: 'string', default: `${DEFAULT_PORT}` },
      host: { type: 'string' },
      handler: { type: 'string' },
      origin: { type: 'string', multiple: true },
      help: { type: 'boolean', short: 'h' },
    },
  })
  if (values.help) return console.log(USAGE)
  if (positionals.join(' ') !== 'serve') throw new StationError('bad-option', 'The one command is "serve".')
  if (!/^\d+$/.test(values.port) || +values.port > 65535)
    throw new StationError('bad-option', '--port must be a whole number from 0 to 65535.')

  const handler = values.handler === undefined ? undefined : await loadHandler(values.handler)
  const station = createStation({ handler, origins: values.origin })
  const url = await station.listen({ port: +values.port, host: values.host })
  // The handler may hold timers or connections of its own, which would keep the process alive.
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => void station.close().then(() => process.exit()))
  console.log(`The station is listening on ${url}`)
}

main().catch((error: NodeJS.ErrnoException) => {
  const cure = error.code === 'EADDRINUSE' ? 'Choose another with --port.' : 'See station-client --help.'
  console.error(`${error.message}\n${cure}`)
  process.exit(1)
})
