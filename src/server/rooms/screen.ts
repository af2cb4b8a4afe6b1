import type { Codec, Limits } from '../../util/clone.js'
import { encode, type Frame } from '../../wire/codec.js'
import { checkMessage } from '../../wire/frames.js'
import { within } from '../within.js'
import type { MessageContext, MessageHook } from './hooks.js'

/** A hook that takes longer has failed. It would hold up its connection for good. */
const HOOK_MS = 30_000

/** Shows a message to the hook. Resolves with the frame for the room, or with none if the hook dropped it. */
export async function screen(
  hook: MessageHook,
  message: unknown,
  context: Omit<MessageContext, 'drop'>,
  { codec, limits }: { codec: Codec; limits: Limits },
): Promise<Frame | undefined> {
  let dropped = false
  let result = hook(message, { ...context, drop: () => void (dropped = true) })
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
    result = await within(HOOK_MS, 'onMessage', result)
  if (dropped) return
  // The hook may have changed the message in place, so the frame that it came in is no use.
  const passed = result === undefined ? message : result
  checkMessage(passed)
  try {
    return encode(passed, codec, limits)
  } catch (error) {
    if (codec === 'msgpack') throw error
    return encode(passed, 'msgpack', limits)
  }
}
