// The station's plain HTTP routes.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { createPublishRoute } from './hub/publish-route.js'
import { createScriptRoute } from './hub/scripts.js'
import { HTTP_STATUS } from './http-status.js'
import type { StationLimits } from './options.js'
import type { Rooms } from './rooms/rooms.js'
import { pathOf } from './upgrades.js'

export type Route = (request: IncomingMessage, response: ServerResponse) => void

export interface RoutesDeps {
  rooms: Rooms
  limits: StationLimits
  publishKey?: string
  scripts?: boolean
  log: (line: string) => void
}

export function createRoutes({
  rooms,
  limits,
  publishKey,
  scripts,
  log,
}: RoutesDeps): Record<'health' | 'handle', Route> {
  const publish = publishKey ? createPublishRoute({ key: publishKey, rooms, limits, log }) : undefined
  const serveScript = scripts ? createScriptRoute(log) : undefined

  function healthStatus(): 'ok' | 'closing' | 'no-redis' {
    if (rooms.isShuttingDown) return 'closing'
    return rooms.store.isReady ? 'ok' : 'no-redis'
  }

  const health: Route = (_, response) => {
    const status = healthStatus()
    response.writeHead(status === 'ok' ? HTTP_STATUS.ok : HTTP_STATUS.unavailable, {
      'content-type': 'application/json',
      'cache-control': 'no-store',
    })
    response.end(`${JSON.stringify({ status })}\n`)
  }

  const handle: Route = (request, response) => {
    const isPost = request.method === 'POST'
    if (isPost && publish) return void publish(request, response)
    if (pathOf(request) === '/health') return health(request, response)
    if (serveScript?.(request, response)) return
    const advice = isPost ? ' To publish with a POST, start it with STATION_PUBLISH_KEY set.' : ''
    response.writeHead(HTTP_STATUS.upgradeRequired, { 'content-type': 'text/plain', upgrade: 'websocket' })
    response.end(`This is a station. Connect to it with a WebSocket.${advice}\n`)
  }

  return { health, handle }
}
