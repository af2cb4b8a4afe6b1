// Runs Socket.IO's client in the leader, and carries its connection state recovery from one leader to the next.

import type { Socket } from 'socket.io-client'
import type { ConnectorAttempt, ConnectorConnection } from '../../index.js'
import { checkArgument, fieldsOf } from '../../features/checks.js'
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
  pid?: string
  offset?: string
  rooms: Outgoing[]
  /** How many events there have been. It tells a tab that has missed one without an offset. */
  count: number
}

/** The server keeps a session only once it has seen its connection end. These are the waits before asking for it again. */
const RECOVERY_WAITS_MS = [100, 400]
/** A server may never be answered, so only this many of its acknowledgements are kept. */
const KEPT_ACKS = 1000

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
  const waits = [...RECOVERY_WAITS_MS]
  let { offset, count = 0 } = last
  let isRetrying = false

  const cursor = (): Cursor => ({ pid: recovery._pid, offset, rooms: rooms.list, count })
  const emit = ({ event = '', args }: Outgoing, ...callback: unknown[]): void =>
    void socket.emit(event, ...args, ...callback)
  const leave = (room: Outgoing): void => {
    rooms.delete(room)
    emit({ event: room.leave, args: room.args })
  }
  const connect = (): void => {
    isRetrying = false
    Object.assign(recovery, { _pid: last.pid, _lastOffset: last.offset })
    socket.connect()
  }
  const shouldRetry = (): boolean => !socket.recovered && !!last.pid && !!last.offset && waits.length > 0

  socket.onAny((event: string, ...args: unknown[]) => {
    if (isRetrying || shouldRetry()) return
    const ack = typeof args.at(-1) === 'function' ? runtime.uid() : undefined
    if (ack) setRecent(acks, ack, args.pop() as () => void, KEPT_ACKS)
    // With recovery on, the server adds the offset to each event as its last argument.
    if (recovery._pid && !ack && typeof args.at(-1) === 'string') offset = args.at(-1) as string
    count++
    void push({ event, args, ack }, cursor())
  })
  socket.on('connect', () => {
    if (shouldRetry()) {
      isRetrying = true
      socket.disconnect()
      return runtime.after(waits.shift() ?? 0, signal, connect)
    }
    if (socket.recovered) rooms.resume(last.rooms ?? [], signal, leave)
    else if (offset === last.offset) offset = undefined
    opened({ resumed: !!socket.recovered, cursor: cursor() })
  })
  socket.on('disconnect', (reason) => {
    if (!isRetrying) ended(0, '', { final: reason === 'io server disconnect' })
  })
  // Socket.IO does not try again after the server's middleware has refused it.
  socket.on('connect_error', ({ message }) =>
    socket.active ? ended() : ended(REFUSED, message, { final: true }),
  )
  socket.io.reconnection(false)
  connect()

  const closed = new Promise((resolve) => {
    signal.addEventListener('abort', () => {
      // After `socket.disconnect()` the server would forget the session, so the connection is only dropped.
      if (socket.connected) socket.io.engine.once('close', resolve).close()
      else resolve(socket.disconnect())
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
    request: (message: Outgoing) =>
      new Promise((resolve) => emit(message, (...reply: unknown[]) => resolve(reply))),
  }
}
