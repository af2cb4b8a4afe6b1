import type { Codec, Limits } from '../../util/clone.js'
import { encode, type Frame } from '../../wire/codec.js'
import { checkMessage } from '../../wire/frames.js'
import { withTimeout } from '../with-timeout.js'
import type { MessageContext, MessageHook } from './hooks.js'

/** Without a timeout, a hook that never settles would block its connection for ever. */
const HOOK_TIMEOUT_MS = 30_000

/** Runs the application's `onMessage`. Resolves with the frame for the room, or `undefined` if the hook dropped it. */
export async function runMessageHook(
  hook: MessageHook,
  message: unknown,
  context: Omit<MessageContext, 'drop'>,
  { codec, limits }: { codec: Codec; limits: Limits },
): Promise<Frame | undefined> {
  let isDropped = false
  const drop = (): void => {
    isDropped = true
  }
  let result = hook(message, { ...context, drop })
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
    result = await withTimeout(HOOK_TIMEOUT_MS, 'onMessage', result)
  if (isDropped) return undefined

  // The hook may have changed the message in place, so the frame that it arrived in cannot be reused.
  const outgoing = result === undefined ? message : result
  checkMessage(outgoing)
  try {
    return encode(outgoing, codec, limits)
  } catch (error) {
    if (codec === 'msgpack') throw error
    // MessagePack can carry values that JSON cannot, such as bytes.
    return encode(outgoing, 'msgpack', limits)
  }
}
