// Turns writes into the script's arguments, and its replies into entries and retained topics.
import { bufferOf } from '../buffer-of.js'
import type { Entry, Pool, RetainedLimits, RetainedTopic, RetainRequest, Write } from '../store/store.js'
import type { Argument } from './redis-connection.js'

/** `form` is `text`, `binary`, or empty for an entry that has no frame. `retained` is empty, or `SERIES COUNT REQUEST`. */
export type EntryRow = [
  cursor: Buffer,
  frame: Buffer,
  form: Buffer,
  after: Buffer,
  from: Buffer,
  to: Buffer,
  retained: Buffer,
]
type ValueRow = [id: Buffer, frame: Buffer, form: Buffer, sent: Buffer, isClear: number]
export type TopicRow = [topic: Buffer, series: Buffer, pool: Buffer, values: ValueRow[]]

function frameToArguments(frame: Write['frame']): [data: Argument, form: string] {
  if (frame === undefined) return ['', '']
  return typeof frame === 'string' ? [frame, 'text'] : [bufferOf(frame), 'binary']
}

/** The ten arguments that the script's `append` takes for each write. */
export function writeToArguments(write: Write, limits: RetainedLimits): Argument[] {
  const { frame, from = '', to = '', sequence, requestId = '', responseTo = '', retain } = write
  const { stream = '', seq = 0, previousSeq = 0 } = sequence ?? {}
  const { maxRetainedBytes, maxTotalRetainedBytes, maxTotalClientRetainedBytes } = limits
  const retainRequest = retain && {
    ...retain,
    maxRetainedBytes,
    maxTotalRetainedBytes,
    maxTotalClientRetainedBytes,
  }
  return [
    ...frameToArguments(frame),
    from,
    to,
    stream,
    String(seq),
    String(previousSeq),
    requestId,
    responseTo,
    retainRequest ? JSON.stringify(retainRequest) : '',
  ]
}

const readFrame = (data: Buffer, form: Buffer): string | Uint8Array =>
  String(form) === 'text' ? String(data) : new Uint8Array(data)

function readRetained(field: Buffer): Entry['retained'] {
  const [, series, count, request] = /^(\d+) (\d+) (.*)$/s.exec(String(field)) ?? []
  if (!request) return undefined
  const { topic, pool, sent } = JSON.parse(request) as RetainRequest
  return { topic, pool, sent, series: Number(series), count: Number(count) }
}

export function rowToEntry([cursor, data, form, after, from, to, retained]: EntryRow): Entry {
  return {
    cursor: Number(String(cursor)),
    after: Number(String(after)),
    frame: form.length === 0 ? undefined : readFrame(data, form),
    from: String(from),
    to: String(to),
    retained: readRetained(retained),
  }
}

export const rowToTopic = (room: string, [topic, series, pool, values]: TopicRow): RetainedTopic => ({
  room,
  topic: String(topic),
  series: Number(String(series)),
  pool: String(pool) as Pool,
  values: values.map(([id, data, form, sent, isClear]) => ({
    id: Number(String(id)),
    frame: readFrame(data, form),
    sent: sent.length ? Number(String(sent)) : undefined,
    isClear: !!isClear,
  })),
})
