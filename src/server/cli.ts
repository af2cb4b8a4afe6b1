#!/usr/bin/env node
// The `station-client serve` command.
import { parseArgs } from 'node:util'
import { errorOf } from '../errors.js'
import { createStation, DEFAULT_HOST, DEFAULT_PORT } from './create-station.js'
import { loadHooks } from './load-hooks.js'
import { LIMITS } from './options.js'

const MAX_PORT = 65535
/** The width of the flags' column in the list of limits. */
const FLAG_WIDTH = 37

/** Turns `maxDepth` into `max-depth`. */
const flagOf = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)

const limitLines = Object.entries(LIMITS).map(([name, { byDefault, help }]) => {
  const flag = `--${flagOf(name)} N`
  return `  ${flag.padEnd(FLAG_WIDTH)}${help} (${byDefault}).`
})

const USAGE = `Usage: station-client serve [options]

Runs a station. A URL's path is a room, and a message goes to the room's other connections.
GET /health answers 200 while it can serve, and GET /station-client.all.iife.js gives the script.

  --port N        The port (${DEFAULT_PORT}). 0 takes a free one.
  --host H        The address to listen on (${DEFAULT_HOST}). Beyond loopback, --origin is required.
  --handler FILE  A module whose default export, (message, context) => response, answers requests.
                  Without it, requests are echoed.
  --hooks FILE    A module that exports authorize(request), which decides who may connect,
                  onMessage(message, context), which sees each message, or onConnect(context) and
                  onDisconnect(context). It may be the handler's.
  --origin O      Admit pages from this origin, in place of loopback ones. May be repeated.
  --redis URL     Serve the same rooms as the other stations on this Redis. Needs the redis package.
  --verbose       Also log each connection.
  --help          Show this text.

For a site with no JavaScript on its server:
  --client-topic T  Pages may publish on the topic T, and then on no others. May be repeated.
  --retain T=N      Keep the last N messages of the topic T for later visitors. May be repeated.
  --data DIR        Keep retained messages in this folder, so that they outlive a restart.
  --viewers         Publish each room's count of browsers as the topic $viewers.
  --forward URL     Have this address of the site answer requests.

Environment:
  STATION_PUBLISH_KEY   Opens POST /ROOM to those who send this key. Pages may then publish only
                        on the topics of --client-topic.
  STATION_TOKEN_SECRET  Every connection needs a JWT that is signed with this.

Limits:
${limitLines.join('\n')}`

const log = (line: string): void => console.error(`${new Date().toISOString()} ${line}`)

/** `chat=20` keeps 20, and `banner` alone keeps one. */
function readRetain(rule: string): [topic: string, count: number] {
  const at = rule.lastIndexOf('=')
  return at < 0 ? [rule.trim(), 1] : [rule.slice(0, at).trim(), Number(rule.slice(at + 1))]
}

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
      'client-topic': { type: 'string', multiple: true },
      retain: { type: 'string', multiple: true },
      data: { type: 'string' },
      viewers: { type: 'boolean' },
      forward: { type: 'string' },
      verbose: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
      ...Object.fromEntries(Object.keys(LIMITS).map((name) => [flagOf(name), { type: 'string' }])),
    },
  })
  if (values.help) return console.log(USAGE)
  if (positionals.join(' ') !== 'serve')
    throw errorOf('bad-option', 'unknown', 'The only command is "serve".')
  if (!/^\d+$/.test(values.port) || Number(values.port) > MAX_PORT)
    throw errorOf('bad-option', 'invalid', `--port must be a whole number from 0 to ${MAX_PORT}.`)

  const limits: Record<string, number> = {}
  for (const name of Object.keys(LIMITS)) {
    const text = (values as Record<string, unknown>)[flagOf(name)]
    if (text !== undefined) limits[name] = Number(text)
  }
  const hooks = await loadHooks(values, log)
  const { origin: origins, redis, verbose, data, viewers, forward } = values
  const clientTopics = values['client-topic']?.map((topic) => topic.trim())
  const retain = values.retain && Object.fromEntries(values.retain.map(readRetain))
  const hub = { clientTopics, retain, data, viewers, forward, scripts: true }
  const station = createStation({ ...limits, ...hooks, ...hub, origins, redis, verbose, log })
  const url = await station.listen({ port: Number(values.port), host: values.host })
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => {
      log(`Closing on ${signal}.`)
      // The exit is explicit, because the handler may hold timers or connections that keep the process alive.
      void station.close().then(() => process.exit())
    })
  console.log(`The station is listening on ${url}`)
}

main().catch((error: NodeJS.ErrnoException) => {
  const advice = error.code === 'EADDRINUSE' ? 'Choose another with --port.' : 'See station-client --help.'
  console.error(`${error.message}\n${advice}`)
  process.exit(1)
})
