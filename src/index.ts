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
export type { Extension, ExtensionPort, Remote, RemoteNews } from './extensions.js'
export type { Bus } from './group/bus.js'
export type { Frame } from './upstream/codec.js'
export type { Attempt, Transport, TransportConnection } from './upstream/transport.js'
export * from './features/index.js'
