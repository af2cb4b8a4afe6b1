import type { Bus } from '../../options.js'
import { toJson } from '../../util/json.js'
import { setRecent } from '../../util/lru.js'
import { runtime } from '../../util/runtime.js'
import { textBus } from './text-bus.js'

const KEY = 'station-client-bus'
/** Long texts are written in chunks of this length, because a site has only about 5 MB of storage and needs it too. */
const CHUNK_LENGTH = 2 ** 16
/** How many partly received texts are kept. Without a limit, those of senders that crashed would pile up. */
const MAX_PARTIAL_TEXTS = 100

type Receive = (text: string) => void
/** The value that is written to storage, as JSON. Other releases read it, so the positions are fixed. */
type Chunk = [textId: string, offset: number, isLast: boolean, content: string]

/**
 * The listeners in this page, which gets no `storage` event for its own writes. The set is global, so that every
 * copy of this library in the page shares it.
 */
function localListeners(): Set<Receive> {
  const globals = globalThis as Record<symbol, Set<Receive> | undefined>
  const key = Symbol.for(KEY)
  globals[key] ??= new Set()
  return globals[key]
}

let loopbackPort: MessagePort | undefined

/**
 * Delivers a text to this page's listeners in a later task, as a `storage` event would arrive. It uses a MessageChannel
 * because browsers slow down the timers of a hidden page.
 */
function sendLocally(text: string): void {
  if (!loopbackPort) {
    const { port1, port2 } = new MessageChannel()
    loopbackPort = port1
    port2.onmessage = ({ data }) => {
      for (const receive of [...localListeners()]) receive(data as string)
    }
  }
  loopbackPort.postMessage(text)
}

function send(text: string): void {
  const textId = runtime.uid()
  sendLocally(text)
  for (let offset = 0; offset < text.length; offset += CHUNK_LENGTH) {
    const end = offset + CHUNK_LENGTH
    const isLast = end >= text.length
    const chunk: Chunk = [textId, offset, isLast, text.slice(offset, end)]
    localStorage.setItem(KEY, toJson(chunk))
    // The `storage` event carries the value, so it need not stay stored.
    localStorage.removeItem(KEY)
  }
}

function listen(receive: Receive, signal: AbortSignal): () => void {
  // This read throws early where storage is refused. Also, some browsers send no `storage` events to a page that has
  // never used storage.
  localStorage.getItem(KEY)
  const partialTexts = new Map<string, string>()
  const onStorage = ({ key, newValue }: StorageEvent): void => {
    if (key !== KEY || !newValue) return
    try {
      const [textId, offset, isLast, content] = JSON.parse(newValue) as Chunk
      const textSoFar = partialTexts.get(textId) ?? ''
      partialTexts.delete(textId)
      // If an earlier chunk was missed, the whole text is dropped.
      if (textSoFar.length !== offset) return
      if (isLast) receive(textSoFar + content)
      else setRecent(partialTexts, textId, textSoFar + content, MAX_PARTIAL_TEXTS)
    } catch {
      // Any script of the origin can write to the key, so a value that is not a chunk is ignored.
    }
  }
  addEventListener('storage', onStorage, { signal })
  localListeners().add(receive)
  return () => localListeners().delete(receive)
}

/** A bus on `storage` events, for a page whose host has removed BroadcastChannel. */
export const storageBus: Bus = /* @__PURE__ */ textBus({ name: 'storage', locks: true, send, listen })
