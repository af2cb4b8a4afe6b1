import type { Bus } from '../../options.js'
import { setRecent } from '../../util/lru.js'
import { runtime } from '../../util/runtime.js'
import { textBus } from './text-bus.js'

const KEY = 'station-client-bus'
/** A site has about 5 MB of storage, and has its own uses for it. */
const PIECE = 2 ** 16
/** How many posts may be in pieces at once. A sender that crashes never finishes its own. */
const UNFINISHED = 100

type Receive = (text: string) => void
type Piece = [post: string, at: number, isLast: boolean, text: string]

/** A page gets no `storage` event for its own writes. These are its listeners, of every copy of this code. */
const here = (): Set<Receive> =>
  ((globalThis as Record<symbol, Set<Receive> | undefined>)[Symbol.for(KEY)] ??= new Set())

let ownPosts: MessagePort | undefined

/** In a task of its own, as a `storage` event would come. A timer would be slowed in a hidden page. */
function sendHere(text: string): void {
  if (!ownPosts) {
    const { port1, port2 } = new MessageChannel()
    ownPosts = port1
    port2.onmessage = ({ data }) => [...here()].forEach((receive) => receive(data as string))
  }
  ownPosts.postMessage(text)
}

/** The event carries the value, so it need not stay stored. */
function send(text: string): void {
  const post = runtime.uid()
  sendHere(text)
  for (let at = 0; at < text.length; at += PIECE) {
    const piece: Piece = [post, at, at + PIECE >= text.length, text.slice(at, at + PIECE)]
    localStorage.setItem(KEY, JSON.stringify(piece))
    localStorage.removeItem(KEY)
  }
}

function listen(receive: Receive, signal: AbortSignal): () => void {
  // This throws where storage is refused. And some browsers send no events to a page that has never used it.
  localStorage.getItem(KEY)
  const unfinished = new Map<string, string>()
  const heard = ({ key, newValue }: StorageEvent): void => {
    if (key !== KEY || !newValue) return
    try {
      const [post, at, isLast, piece] = JSON.parse(newValue) as Piece
      const before = unfinished.get(post) ?? ''
      unfinished.delete(post)
      if (before.length !== at) return
      if (isLast) receive(before + piece)
      else setRecent(unfinished, post, before + piece, UNFINISHED)
    } catch {
      // Any script of the origin can write the key.
    }
  }
  addEventListener('storage', heard, { signal })
  here().add(receive)
  return () => here().delete(receive)
}

/** A bus on `storage` events, for pages that have no BroadcastChannel. */
export const storageBus: Bus = /* @__PURE__ */ textBus({ name: 'storage', locks: true, send, listen })
