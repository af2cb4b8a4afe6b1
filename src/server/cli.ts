#!/usr/bin/env node
import { parseArgs } from 'node:util'
import { StationError } from '../errors.js'
import { createStation, DEFAULT_HOST, DEFAULT_PORT } from './create-station.js'
import { loadHooks } from './load-hooks.js'
import { LIMITS } from './options.js'

const flagOf = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)

const USAGE = `Usage: station-client serve [options]

Runs a station. A URL's path is a room, and a message goes to the room's other connections.
GET /health answers 200 while it can serve.

  --port N        The port (${DEFAULT_PORT}). 0 takes a free one.
  --host H        The address to listen on (${DEFAULT_HOST}). Beyond loopback, --origin is required.
  --handler FILE  A module whose default export, (message, context) => response, answers requests.
                  Without it, requests are echoed.
  --hooks FILE    A module that exports authorize(request), which decides who may connect, or
                  onMessage(message, context), which sees each message. It may be the handler's.
  --origin O      Admit pages from this origin, in place of loopback ones. May be repeated.
  --redis URL     Serve the same rooms as the other stations on this Redis. Needs the redis package.
  --verbose       Also log each connection.
  --help          Show this text.

Limits:
${Object.entries(LIMITS)
  .map(([name, { usual, meaning }]) => `  ${`--${flagOf(name)} N`.padEnd(30)}${meaning} (${usual}).`)
  .join('\n')}`

const log = (line: string): void => console.error(`${new Date().toISOString()} ${line}`)

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      port: { type: 'string', default: `${DEFAULT_PORT}` },
      host: { type: 'string' },
      handler: { type: 'string' },
      hooks: { type: 'string' },
      origin: { type: 'string', multiple: true },
      redis: { type: 'string' },
      verbose: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
      ...Object.fromEntries(Object.keys(LIMITS).map((name) => [flagOf(name), { type: 'string' }])),
    },
  })
  if (values.help) return console.log(USAGE)
  if (positionals.join(' ') !== 'serve') throw new StationError('bad-option', 'The one command is "serve".')
  if (!/^\d+$/.test(values.port) || +values.port > 65535)
    throw new StationError('bad-option', '--port must be a whole number from 0 to 65535.')

  const limits = Object.keys(LIMITS)
    .map((name) => [name, (values as Record<string, unknown>)[flagOf(name)]] as const)
    .filter(([, text]) => text !== undefined)
    .map(([name, text]) => [name, Number(text)] as const)
  const hooks = await loadHooks(values, log)
  const { origin: origins, redis, verbose } = values
  const station = createStation({ ...Object.fromEntries(limits), ...hooks, origins, redis, verbose, log })
  const url = await station.listen({ port: +values.port, host: values.host })
  // The handler may hold timers or connections of its own, which would keep the process alive.
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => {
      log(`Closing on ${signal}.`)
      void station.close().then(() => process.exit())
    })
  console.log(`The station is listening on ${url}`)
}

main().catch((error: NodeJS.ErrnoException) => {
  const cure = error.code === 'EADDRINUSE' ? 'Choose another with --port.' : 'See station-client --help.'
  console.error(`${error.message}\n${cure}`)
  process.exit(1)
})
