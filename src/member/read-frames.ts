import type { StationError } from '../errors.js'
import type { Note } from '../protocol/messages.js'
import { decode, type Frame } from '../wire/codec.js'
import { failureIn, NOTE, overLimitError, RESPONSE, unwrap } from '../wire/frames.js'
import type { MemberContext } from './context.js'
import { PUSH_OVERHEAD_BYTES } from './dispatcher.js'

/** Decodes a frame from the station, and schedules it for the request, extension or listeners that it is for. */
export function readFrame(
  { session, plain, requests, dispatcher, settings }: MemberContext,
  frame: Frame,
): void {
  let cursorBefore = plain?.readTo?.cursor
  plain?.advance()
  try {
    let value = decode(frame)
    if (session) {
      const push = session.read(value)
      if (!push) return
      cursorBefore = push.cursorBefore
      value = push.value
      const refusal = failureIn(value)
      if (refusal) throw refusal
    }
    const { id, message } = unwrap(value, RESPONSE)
    const overLimit = overLimitError(frame, message, settings())
    if (id !== undefined) {
      const settle = requests.answer(id, message, overLimit)
      if (settle) dispatcher.deliverFromStation({ kind: 'response', run: settle })
      return
    }
    if (overLimit) throw overLimit
    const note = (message as { [NOTE]?: Note } | null)?.[NOTE]
    const run = Array.isArray(note)
      ? () => dispatcher.emitNote(note, 'station')
      : () => dispatcher.emitMessage(message, 'station')
    dispatcher.deliverFromStation({
      kind: 'push',
      run,
      bytes: frame.length + PUSH_OVERHEAD_BYTES,
      cursorBefore,
    })
  } catch (error) {
    dispatcher.emitError(error as StationError)
  }
}
