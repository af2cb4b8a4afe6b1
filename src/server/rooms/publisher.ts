import { errorOf, type StationError } from '../../errors.js'
import { encode, type Frame } from '../../wire/codec.js'
import { checkMessage } from '../../wire/frames.js'
import type { Store, Write, WriteOutcome } from '../store/store.js'
import type { RoomsDeps } from './deps.js'
import type { Publish, PublishOptions } from './hooks.js'
import { pathsOf } from './room-names.js'
import type { TopicRules } from './topic-rules.js'
import { addressOf, disconnectionOf, userIdOf } from './users.js'

const DISCONNECTED = 'The site has disconnected this user.'

const notSavedError = (): StationError =>
  errorOf(
    'storage',
    'unavailable',
    "The room has the message, but it could not be written to the data folder. See the station's log.",
  )

function errorFor(outcome: WriteOutcome): StationError {
  if (outcome !== 'full')
    return errorOf('too-large', 'station', "Redis did not take the message. See the station's log.")
  return errorOf(
    'queue-full',
    'retained',
    'There is no room to retain the message, so nobody got it. Clear old topics, or raise maxRetainedBytes or maxTotalRetainedBytes.',
  )
}

function readUser(user: unknown): string {
  const id = userIdOf(user)
  if (!id)
    throw errorOf(
      'bad-option',
      'invalid',
      "user must be a user's id: a string that is not empty, or a number.",
    )
  return id
}

/** Sends the site's own messages: to a room, or to one user on any station. */
export class Publisher {
  readonly #store: Store
  readonly #rules: TopicRules
  readonly #deps: RoomsDeps
  /** Settles once the last call that needs a user's rooms has been given to the store. */
  #lookUp: Promise<unknown> = Promise.resolve()

  constructor(store: Store, rules: TopicRules, deps: RoomsDeps) {
    this.#store = store
    this.#rules = rules
    this.#deps = deps
  }

  /** Without options it returns nothing, so that a handler which returns its result does not wait for Redis. */
  readonly publish = ((room: string, message: unknown, options?: PublishOptions) => {
    const done = this.publishFrame(room, message, this.#encode(message), Object(options) as PublishOptions)
    this.#logFailure(done, room)
    return options === undefined ? undefined : done
  }) as Publish

  /** `frame` is `message`, encoded. Throws for a bad argument, and rejects if the store does not take the message. */
  publishFrame(room: string, message: unknown, frame: Frame, options: PublishOptions): Promise<void> {
    if (typeof room !== 'string' || !room.startsWith('/'))
      throw errorOf('bad-option', 'invalid', 'A room is the path of a URL. Start it with a slash.')
    const unknown = Object.keys(options).find((name) => name !== 'retain' && name !== 'user')
    if (unknown) throw errorOf('bad-option', 'unknown', `${unknown} is not an option. Use { retain, user }.`)
    // A `user` that turns out to be undefined must not send a private message to everyone.
    const to = 'user' in options ? addressOf(readUser(options.user)) : undefined
    if (to && options.retain)
      throw errorOf(
        'bad-option',
        'invalid',
        'A message for one user cannot be retained. Give that user a room of their own.',
      )
    const retain = to ? undefined : this.#rules.forSite(message, frame, options.retain)
    this.#checkRoomInStore(message)
    return this.#appendAll(pathsOf(room), { frame, to, retain })
  }

  toUser(user: unknown, message: unknown): Promise<void> {
    const id = readUser(user)
    const frame = this.#encode(message)
    this.#checkRoomInStore(message)
    return this.#appendInRoomsOf(id, { frame, to: addressOf(id) })
  }

  disconnect(who: { user?: unknown } | undefined, reason: unknown = DISCONNECTED): Promise<void> {
    const id = readUser(who?.user)
    if (typeof reason !== 'string') throw errorOf('bad-option', 'invalid', 'reason must be text.')
    return this.#appendInRoomsOf(id, { frame: reason, to: disconnectionOf(id) })
  }

  /** Resolves once all that has been sent so far has been given to the store. */
  async finished(): Promise<void> {
    await this.#lookUp
  }

  #encode(message: unknown): Frame {
    checkMessage(message)
    return encode(message, 'msgpack', this.#deps.limits)
  }

  #checkRoomInStore(message: unknown): void {
    if (!this.#store.isFull) return
    const sentence = 'Too many messages are waiting to be written to Redis. Publish this one again later.'
    throw errorOf('queue-full', 'redis', sentence, { data: message })
  }

  async #appendAll(rooms: string[], write: Write): Promise<void> {
    const appendTo = (room: string): Promise<void> =>
      new Promise((resolve, reject) =>
        this.#store.append(room, {
          ...write,
          onDone: (outcome) => outcome === 'accepted' || reject(errorFor(outcome)),
          onSaved: (isSaved) => (isSaved ? resolve() : reject(notSavedError())),
        }),
      )
    await Promise.all(rooms.map(appendTo))
  }

  /** Redis answers in order, so calls for users keep theirs. */
  #appendInRoomsOf(id: string, write: Write): Promise<void> {
    const rooms = this.#store.directory.roomsOf(id)
    const done = Array.isArray(rooms)
      ? this.#appendAll(rooms, write)
      : rooms.then(
          (found) => this.#appendAll(found, write),
          (cause: unknown) => {
            throw errorOf('storage', 'unavailable', 'Redis is unreachable, so nothing was done. Try again.', {
              cause,
            })
          },
        )
    this.#lookUp = Promise.allSettled([rooms])
    this.#logFailure(done)
    return done
  }

  /** A caller need not await the result, so a failure is logged, and is never an unhandled rejection. */
  #logFailure(done: Promise<void>, room?: string): void {
    done.catch(({ code, message }: StationError) => {
      // The store has logged why it did not take a message.
      if (code !== 'too-large')
        this.#deps.logEvent("One of the site's messages failed", room, { explanation: message })
    })
  }
}
