import type { Limits } from '../../util/clone.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import { checkMessage } from '../../wire/frames.js'
import { pack } from '../../wire/msgpack.js'
import { withTimeout } from '../with-timeout.js'
import { codecOf } from './frame-cache.js'
import type { MessageContext, MessageHook } from './hooks.js'

/** Without a timeout, a hook that never settles would block its connection for ever. */
const HOOK_TIMEOUT_MS = 30_000

const isSameFrame = (a: Frame, b: Frame): boolean =>
  typeof a === 'string' || typeof b === 'string'
    ? a === b
    : a.length === b.length && a.every((byte, at) => byte === b[at])

/** As JSON, but it keeps apart the values that JSON would write alike, such as NaN and null. */
const exactText = (value: unknown): string =>
  JSON.stringify(value, (_, item: unknown) =>
    typeof item === 'object' ? item : `${typeof item} ${(item as number | undefined)?.toString()}`,
  )

/**
 * Runs the application's `onMessage`. Resolves with the frame for the room, or `undefined` if the hook dropped it.
 * Decoding rounds large integers and turns keys into strings, so a message that the hook leaves alone keeps its `frame`.
 */
export async function runMessageHook(
  hook: MessageHook,
  { message, frame }: { message: unknown; frame: Frame },
  context: Omit<MessageContext, 'drop'>,
  limits: Limits,
): Promise<Frame | undefined> {
  const codec = codecOf(frame)
  // The hook may change the message in place, which only a comparison can show.
  const before = codec === 'json' ? JSON.stringify(message) : pack(message)
  let isDropped = false
  const drop = (): void => {
    isDropped = true
  }
  let result = hook(message, { ...context, drop })
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
    result = await withTimeout(HOOK_TIMEOUT_MS, 'onMessage', result)
  if (isDropped) return undefined

  const outgoing = result === undefined ? message : result
  checkMessage(outgoing)
  try {
    const after = encode(outgoing, codec, limits)
    return isSameFrame(after, before) ? frame : after
  } catch (error) {
    // A frame may hold what the encoder refuses, such as the key `__proto__`.
    if (codec === 'json' && exactText(outgoing) === exactText(decode(frame))) return frame
    if (codec === 'msgpack') throw error
    // MessagePack can carry values that JSON cannot, such as bytes.
    return encode(outgoing, 'msgpack', limits)
  }
}
