import type { StationClient } from './client.js'
import type { Envelope, Note } from './protocol/messages.js'

// What features that carry a client's traffic (the bridge, the HTTP transports, the shared worker) must know of it.
export { PROTOCOL, type Note, type WorkerRequest } from './protocol/messages.js'
export { isProtocolFrame, NOTE, REASON } from './wire/frames.js'

/** What a feature hears. Notes pass between the extensions of one name, and raise no `message` event. */
export interface Extension {
  /** Removes the extension. */
  signal?: AbortSignal
  /** A member has posted a note. It may be of another release, or of any script, so check its shape. */
  heard?(note: unknown, from: string, to?: string): void
  /** A note has come through the station. Anyone in the room may have sent it. */
  pushed?(note: unknown): void
  /** Another member has closed, crashed or been suspended. It may be told twice. */
  left?(id: string): void
  /** The lead has moved: to `id`, or to nobody yet. */
  led?(id?: string): void
  /** This member was away or paused. It may have missed notes, and the others may have taken it for gone. */
  rejoined?(): void
}

/** What a feature can do, beside the client's own methods. */
export interface ExtensionPort {
  /** Equal for the members of one group. It holds the address, and so perhaps a token. */
  group: string
  /**
   * Sends a note to every other member, or to the member `to`, which may be this one. With `'station'` it goes there
   * alone, queued like a relay. Throws as `relay` does.
   */
  post(note: unknown, to?: string): void
  /** The leader's id, once this member knows it. */
  leader(): string | undefined
  /** The ids of the other members that this one knows of. */
  members(): string[]
  /** Makes another member of this group, which never leads. */
  twin(): StationClient
  /**
   * Takes a client that has no URL out of its group, and has `remote` stand in for one. Returns what tells the
   * client the news.
   */
  divert(remote: Remote): (news: RemoteUpdate) => void
}

/** A group that a client reaches through another window. */
export interface Remote extends Pick<StationClient, 'relay' | 'transact' | 'subscribe' | 'flush'> {
  /** The client's name there. */
  id?: string
  leaderId?: string
  post(note: Note): void
}

export type RemoteUpdate = Partial<
  Pick<Envelope, 'from' | 'values' | 'tags' | 'notes' | 'gone' | 'status' | 'gap' | 'rejoined'>
>

/** Passes a member's news on to its extensions. */
export class Extensions {
  readonly #all = new Set<[name: string, extension: Extension]>()
  #leader?: string

  add(name: string, extension: Extension): void {
    const { signal } = extension
    const entry: [string, Extension] = [name, extension]
    if (!signal?.aborted) this.#all.add(entry)
    signal?.addEventListener('abort', () => this.#all.delete(entry))
  }

  /** A post's notes were made before its relays. */
  tellNotes({ from, notes = [] }: Partial<Envelope>, self: string): void {
    for (const [name, note, to] of notes)
      if (typeof name === 'string' && (!to || to === self))
        this.#tell(
          (extension) =>
            from === 'station' ? extension.pushed?.(note) : extension.heard?.(note, from as string, to),
          name,
        )
  }

  tellChanges({ from, bye, gone = [], rejoined }: Partial<Envelope>, self: string, leader?: string): void {
    for (const id of bye ? [from as string] : gone)
      if (id !== self) this.#tell((extension) => extension.left?.(id))
    if (this.#leader !== (this.#leader = leader)) this.#tell((extension) => extension.led?.(leader))
    if (rejoined || gone.includes(self)) this.#tell((extension) => extension.rejoined?.())
  }

  #tell(call: (extension: Extension) => void, name?: string): void {
    for (const entry of [...this.#all]) {
      try {
        if (this.#all.has(entry) && (name ?? entry[0]) === entry[0]) call(entry[1])
      } catch (error) {
        console.error(error)
      }
    }
  }
}
