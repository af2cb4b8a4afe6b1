export { StationClient } from './client.js'
export { StationError, type StationErrorCode } from './station-error.js'
export type { StationEventMap, StationMessageEvent, Status } from './events.js'
export type { Mechanism } from './group/group.js'
export type {
  Handshake,
  HandshakeResult,
  Lead,
  RelayOptions,
  StationOptions,
  SubscribeOptions,
  TransactOptions,
  WaitOptions,
} from './options.js'
export type { Codec } from './upstream/codec.js'
