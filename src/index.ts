export { StationClient, type ExtensionPort } from './client.js'
export { StationError, type StationErrorCode } from './errors.js'
export {
  StationErrorEvent,
  StationGapEvent,
  StationLeaderEvent,
  StationMessageEvent,
  StationPendingEvent,
  StationStatusEvent,
  type StationEventMap,
  type Status,
} from './events.js'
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
export type { Codec } from './wire/codec.js'
export type { Extension, Remote, RemoteUpdate, RemoteUpdate as RemoteNews } from './extensions.js'
export type { Bus } from './platform/bus.js'
export type { Frame } from './wire/codec.js'
export type { Attempt, Transport, TransportConnection } from './platform/transport.js'
export * from './features/index.js'
