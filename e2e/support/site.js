import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { listen } from '../../scripts/listen.mjs'
import { root } from '../../scripts/run.mjs'

/** Serves the pages that a test adds, and the scripts under `folder`. `host` must lead to loopback. */
export async function startSite(folder = root, host = '127.0.0.1') {
  const pages = new Map()
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost')
    if (pathname === '/favicon.ico') return response.writeHead(204).end()
    const isScript = pathname.endsWith('.js')
    const page = pages.get(pathname)
    const body = page?.body ?? (isScript && (await readFile(join(folder, pathname)).catch(() => undefined)))
    response.writeHead(body ? 200 : 404, {
      'content-type': isScript ? 'text/javascript' : 'text/html',
      ...page?.headers,
    })
    response.end(body || '')
  })
  const origin = `http://${host}:${await listen(server)}`

  return {
    origin,
    /** Returns the new page's address. */
    add(body, { path = `/page-${pages.size}.html`, headers } = {}) {
      pages.set(path, { body, headers })
      return origin + path
    },
    close() {
      server.close()
      server.closeAllConnections()
    },
  }
}
