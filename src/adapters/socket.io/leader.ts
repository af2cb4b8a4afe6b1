// Runs Socket.IO's client in the leader, and carries its connection state recovery from one leader to the next.

import type { Socket } from 'socket.io-client'
import type { ConnectorAttempt, ConnectorConnection } from '../../index.js'
import { checkArgument, fieldsOf } from '../../features/checks.js'
import { REQUEST_TIMEOUT_MS } from '../../options.js'
import { hexHashOf } from '../../util/hash.js'
import { toJson } from '../../util/json.js'
import { setRecent } from '../../util/lru.js'
import { runtime } from '../../util/runtime.js'
import { REFUSED, SessionSubscriptions } from '../vendor.js'

/** An event from the server. `ack` names the acknowledgement that it asks for. */
export interface Emitted {
  event: string
  args: unknown[]
  ack?: string
}

/** An event for the server, or the acknowledgement `ack`. A join has the event that undoes it as `leave`. */
export interface Outgoing extends Partial<Emitted> {
  args: unknown[]
  leave?: string
}

/** The two fields in which Socket.IO's client keeps what recovery needs. It has no public way to set them. */
interface Recovery {
  _pid?: string
  _lastOffset?: string
}

interface Cursor {
  /** A hash of what the connection logged in with. A recovered session skips the login, so another's must not be asked for. */
  login?: string
  pid?: string
  offset?: string
  rooms: Outgoing[]
  /** How many events there have been. It tells a tab that has missed one without an offset. */
  count: number
}

/** The server keeps a session only once it has seen its connection end, so it gets this long before it is asked for one. */
const RECOVERY_WAIT_MS = 100
/** A server may never be answered, so only this many of its acknowledgements are kept. */
const KEPT_ACKS = 1000

/** `io()` puts the page's own sockets for other namespaces on the same connection. */
const carriesOthers = (socket: Socket): boolean =>
  Object.values((socket.io as unknown as { nsps: Record<string, Socket> }).nsps).some(
    (each) => each !== socket && each.active,
  )

export function openSocketIo(socket: Socket, attempt: ConnectorAttempt): ConnectorConnection {
  checkArgument("create's result", socket, [
    (value) => 'onAny' in fieldsOf(value),
    'a socket, as io() returns it',
  ])
  const { signal, opened, ended, push } = attempt
  const last = fieldsOf<Cursor>(attempt.cursor)
  const recovery = socket as unknown as Recovery
  const rooms = new SessionSubscriptions<Outgoing>(toJson)
  const acks = new Map<string, (...args: unknown[]) => void>()
  const { auth, io: manager } = socket
  let { offset, count = 0 } = last
  let login: string | undefined

  const cursor = (): Cursor => ({ login, pid: recovery._pid, offset, rooms: rooms.list, count })
  const emit = ({ event = '', args }: Outgoing): void => void socket.emit(event, ...args)
  const leave = (room: Outgoing): void => {
    rooms.delete(room)
    emit({ event: room.leave, args: room.args })
  }

  // The library asks for `auth` just before it reads `_pid` and `_lastOffset`, so they can be set once the login is known.
  socket.auth = (proceed) => {
    const onAuth = (data: object): void => {
      login = hexHashOf(toJson([data, manager.opts.query, manager.opts.extraHeaders]))
      if (login === last.login) Object.assign(recovery, { _pid: last.pid, _lastOffset: last.offset })
      proceed(data)
    }
    if (typeof auth === 'function') auth(onAuth)
    else onAuth(auth)
  }
  socket.onAny((event: string, ...args: unknown[]) => {
    const ack = typeof args.at(-1) === 'function' ? runtime.uid() : undefined
    if (ack) setRecent(acks, ack, args.pop() as () => void, KEPT_ACKS)
    // With recovery on, the server adds the offset to each event as its last argument.
    if (recovery._pid && !ack && typeof args.at(-1) === 'string') offset = args.at(-1) as string
    count++
    void push({ event, args, ack }, cursor())
  })
  socket.on('connect', () => {
    if (socket.recovered) rooms.resume(last.rooms ?? [], signal, leave)
    else if (offset === last.offset) offset = undefined
    opened({ resumed: !!socket.recovered, cursor: cursor() })
  })
  socket.on('disconnect', (reason) => ended(0, '', { final: reason === 'io server disconnect' }))
  // Socket.IO does not try again after the server's middleware has refused it.
  socket.on('connect_error', ({ message }) =>
    socket.active ? ended() : ended(REFUSED, message, { final: true }),
  )
  // On a connection that the page already had open, the socket has asked to connect by now, and must not ask twice.
  const hasAsked = socket.active && manager._readyState === 'open'
  if (last.pid && !hasAsked) {
    socket.disconnect()
    runtime.after(RECOVERY_WAIT_MS, signal, () => socket.connect())
  } else if (!socket.active) socket.connect()

  const closed = new Promise((resolve) => {
    signal.addEventListener('abort', () => {
      // This also ends the library's own retries.
      const disconnect = (): void => resolve(socket.disconnect())
      // A connected socket's `disconnect()` would make the server forget the session, so the connection is dropped first.
      if (socket.connected && !carriesOthers(socket)) manager.engine.once('close', disconnect).close()
      else disconnect()
    })
  })
  return {
    closed,
    subscribe(room: Outgoing) {
      rooms.add(room)
      emit(room)
    },
    unsubscribe: leave,
    send(message: Outgoing) {
      if (!message.ack) return emit(message)
      acks.get(message.ack)?.(...message.args)
      acks.delete(message.ack)
    },
    // With a time limit the callback has one form, whatever `ackTimeout` is. The engine reports a lost answer itself.
    request: ({ event = '', args }: Outgoing) =>
      new Promise((resolve) => {
        const onAnswer = (error: unknown, ...reply: unknown[]): unknown => error ?? resolve(reply)
        socket.timeout(REQUEST_TIMEOUT_MS).emit(event, ...args, onAnswer)
      }),
  }
}
