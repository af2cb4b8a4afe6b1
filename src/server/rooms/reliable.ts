import type { Codec } from '../../util/clone.js'
import { setRecent } from '../../util/lru.js'
import { encode, type Frame } from '../../wire/codec.js'
import { FAILURE, WELCOME } from '../../wire/frames.js'
import { KEPT_STREAMS, type Write } from '../store/store.js'
import { closings } from './closings.js'
import { Feed } from './feed.js'
import type { Peer } from './peer.js'
import type { Hello, Numbered } from './read-frame.js'
import { ownFrame, rejection, sentenceFor } from './respond.js'
import type { Shared } from './rooms.js'
import { screen } from './screen.js'
import type { Holder, Resumed } from './sessions.js'

const MISSED = 'The request was taken before, and its response may be missed.'

/** The acknowledged side of one connection: its session, and the numbered messages that it takes once each. */
export class Reliable implements Holder {
  feed?: Feed
  readonly #shared: Shared
  readonly #peer: Peer
  readonly #codec: Codec
  #session?: Resumed
  /** Once one message is passed over, no later one may be taken, or it would be acknowledged with them. */
  #sealed = false
  /** Whether it resumed with no cursor, and so will never read a response from before. */
  #blind = false

  constructor(shared: Shared, peer: Peer, codec: Codec) {
    this.#shared = shared
    this.#peer = peer
    this.#codec = codec
  }

  get id(): string | undefined {
    return this.#session?.id
  }

  seal(): void {
    this.#sealed = true
  }

  giveWay(): Promise<void> {
    this.seal()
    this.#peer.close(closings.superseded)
    return this.#peer.inbox.done()
  }

  ended(): void {
    this.feed?.stop()
    this.#peer.inbox.add(() => {
      if (this.#session) this.#shared.sessions.release(this, this.#peer.context.room, this.#session.id)
    })
  }

  /** The first hello takes a session. A later one goes back to its cursor, for a tab that has missed something. */
  async greet(hello: Hello): Promise<void> {
    const { sessions, note } = this.#shared
    const { room, user } = this.#peer.context
    if (this.#sealed || (this.#session && !this.feed)) return
    try {
      if (this.#session && this.feed) {
        const whole = (await sessions.probe(room, this.#session, hello.cursor)) === 'whole'
        return this.#welcome(this.#session, whole ? hello.cursor : this.feed.told, whole)
      }
      const session = (this.#session = await sessions.take(this, room, user, hello))
      const { token, head, whole } = session
      this.#blind = token === hello.token && !hello.cursor
      const lost = token === hello.token ? 'what it missed is forgotten.' : 'its session is not known.'
      if (hello.token && !whole) note('A client could not resume', room, { why: lost })
      this.#welcome(session, (whole && hello.cursor) || head, whole)
    } catch {
      // The store has logged why it is away.
      this.#breakOff()
    }
  }

  take(numbered: Numbered, bytes: number, done: () => void): Promise<void> | void {
    const { store, onMessage, rules, note } = this.#shared
    const session = this.#session
    if (!session || this.#sealed) return done()
    const { id, stream, seq, isRequest, message, error } = numbered
    const context = { ...this.#peer.context, signal: session.signal }
    const { room } = context
    const mark = session.marks.get(stream) ?? 0
    if (seq > mark) setRecent(session.marks, stream, seq, KEPT_STREAMS)

    const append = (write: Write, taken?: () => void): void =>
      store.append(room, {
        ...write,
        from: session.id,
        numbering: { stream, seq, follows: mark },
        done: (outcome, head) => {
          if (outcome === 'lost') this.#breakOff()
          else this.feed?.owe(stream, seq, head)
          if (outcome === 'taken') taken?.()
          done()
        },
      })
    const refuse = (...why: string[]): void => {
      const frame = isRequest ? rejection(id, this.#codec, ...why) : ownFrame([FAILURE, ...why], this.#codec)
      append({ to: session.id, frame })
    }
    const answer = (frame: Frame): Promise<unknown> =>
      new Promise((done) => store.append(room, { frame, to: session.id, answers: id, done }))

    if (seq <= mark && isRequest && this.#blind)
      store.append(room, { to: session.id, frame: rejection(id, this.#codec, MISSED, 'interrupted') })
    // A repeat goes through the store too, so that it is acknowledged only once the first is safe.
    if (seq <= mark) return append({})
    if (error) {
      note('Refused a message', room, { why: error.message })
      return refuse(`The station takes ${rules.maxDepth} levels. Match maxDepth to that.`, error.code)
    }
    if (isRequest)
      return append({ asks: id }, () =>
        this.#peer.asks.run({ id, message, bytes, context, codec: this.#peer.codec }, answer),
      )
    if (onMessage)
      return screen(onMessage, message, { ...context, id }, { codec: this.#codec, limits: rules }).then(
        (frame) => append({ frame }),
        (error: unknown) => {
          note('onMessage failed', room, { error })
          refuse(sentenceFor(error, 'onMessage'))
        },
      )
    let frame
    try {
      frame = encode(message, this.#codec, rules)
    } catch (error) {
      return refuse((error as Error).message)
    }
    append({ frame })
  }

  #welcome({ id, token }: Resumed, cursor: number, whole: boolean): void {
    const { store, rules } = this.#shared
    const { link, context, open } = this.#peer
    if (!open) return
    link.send(ownFrame([WELCOME, token, cursor, whole, rules.maxMessageBytes, rules.historyMs], this.#codec))
    this.feed ??= new Feed({
      session: id,
      link,
      codec: this.#codec,
      rules,
      read: (after) => store.read(context.room, after),
      fellBehind: () => this.#peer.close(store.ready ? closings.fellBehind : closings.resume),
    })
    this.feed.start(cursor)
  }

  #breakOff(): void {
    this.seal()
    this.#peer.close(closings.resume)
  }
}
