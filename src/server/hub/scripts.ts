// Serves the package's built scripts, so that a site needs no file of its own.
import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import { promisify } from 'node:util'
import { brotliCompress, gzip } from 'node:zlib'
import { HTTP_STATUS } from '../http-status.js'
import { quoteError } from '../quote.js'
import { pathOf } from '../upgrades.js'

const SCRIPT_PATH = /\/(station-client\.(?:iife|all\.iife|worker)\.js)$/
/** After an upgrade of the station, browsers have the new script within this time. */
const MAX_AGE_SECONDS = 3600

interface Script {
  etag: string
  bodies: { br: Buffer; gzip: Buffer; identity: Buffer }
}

async function load(name: string): Promise<Script> {
  const identity = await readFile(createRequire(import.meta.url).resolve(`station-client/dist/${name}`))
  const [br, zipped] = await Promise.all([promisify(brotliCompress)(identity), promisify(gzip)(identity)])
  const etag = `W/"${createHash('sha256').update(identity).digest('base64url')}"`
  return { etag, bodies: { br, gzip: zipped, identity } }
}

function send({ headers }: IncomingMessage, response: ServerResponse, { etag, bodies }: Script): void {
  const accepted = (headers['accept-encoding'] ?? '')
    .split(',')
    .filter((item) => !/q=0(\.0*)?\s*$/.test(item))
  const encoding = (['br', 'gzip'] as const).find((name) =>
    accepted.some((item) => item.trim().startsWith(name)),
  )
  const body = bodies[encoding ?? 'identity']
  const isCached = !!headers['if-none-match']?.includes(etag)
  response.writeHead(isCached ? HTTP_STATUS.notModified : HTTP_STATUS.ok, {
    'content-type': 'text/javascript; charset=utf-8',
    'content-length': body.length,
    ...(encoding && { 'content-encoding': encoding }),
    'cache-control': `public, max-age=${MAX_AGE_SECONDS}`,
    etag,
    vary: 'accept-encoding',
    // Another site's page needs the first for `integrity`, and the second if it is cross-origin isolated.
    'access-control-allow-origin': '*',
    'cross-origin-resource-policy': 'cross-origin',
    'x-content-type-options': 'nosniff',
  })
  response.end(isCached ? undefined : body)
}

/** Makes a function that answers a request for a script, and returns false for any other. */
export function createScriptRoute(log: (line: string) => void) {
  const scripts = new Map<string, Promise<Script>>()
  return (request: IncomingMessage, response: ServerResponse): boolean => {
    const [, name] = SCRIPT_PATH.exec(pathOf(request)) ?? []
    if (!name || (request.method !== 'GET' && request.method !== 'HEAD')) return false
    const script = scripts.get(name) ?? load(name)
    scripts.set(name, script)
    script.then(
      (loaded) => response.headersSent || send(request, response, loaded),
      (error: unknown) => {
        scripts.delete(name)
        log(`${name} could not be read: ${quoteError(error)}`)
        if (!response.headersSent) response.writeHead(HTTP_STATUS.internalError).end()
      },
    )
    return true
  }
}
