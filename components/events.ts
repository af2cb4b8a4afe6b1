import type { StationClient } from '../src/client.js'

/** The element has a new engine, or none. `detail` is the engine, or `null`. */
export class StationClientChangeEvent<T = unknown> extends CustomEvent<StationClient<T> | null> {
  constructor(client: StationClient<T> | null) {
    super('clientchange', { detail: client })
  }
}

/** The station has answered a form. `detail` is the response. */
export class StationAnswerEvent extends CustomEvent<unknown> {
  constructor(response: unknown) {
    super('answer', { detail: response })
  }
}
