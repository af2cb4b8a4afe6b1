export type StationErrorCode =
  | 'bad-url'
  | 'bad-option'
  | 'bad-message'
  | 'bad-frame'
  | 'too-large'
  | 'queue-full'
  | 'interrupted'
  | 'closed'
  | 'refused'
  | 'incompatible'
  | 'storage'

/** Every error that station-client throws, rejects with or raises. Branch on `code`; the wording may change. */
export class StationError extends Error {
  override readonly name = 'StationError'
  declare readonly code: StationErrorCode
  /** The message concerned, where there is one: with `queue-full`, the one that was not queued. With a final close, `{ code }`. */
  declare readonly data?: unknown

  constructor(code: StationErrorCode, sentence: string, data?: unknown) {
    super(`${code}: ${sentence}`)
    this.code = code
    this.data = data
  }
}

export type Report = (error: StationError) => void
