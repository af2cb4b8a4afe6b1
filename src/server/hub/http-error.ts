import { HTTP_STATUS } from '../http-status.js'

/** A request that is answered with this status, and with the error's message. */
export class HttpError extends Error {
  readonly status: number

  constructor(status: number, sentence: string) {
    super(sentence)
    this.status = status
  }
}

export const badRequest = (sentence: string): HttpError => new HttpError(HTTP_STATUS.badRequest, sentence)
