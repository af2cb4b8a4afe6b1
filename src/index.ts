export { StationClient, type ExtensionPort, type Mechanism } from './client.js'
export { StationError, type StationErrorCode, type StationErrorReason } from './errors.js'
export {
  StationErrorEvent,
  StationGapEvent,
  StationLeaderEvent,
  StationMessageEvent,
  StationPendingEvent,
  StationStatusEvent,
  type GapReason,
  type StationEventMap,
  type Status,
} from './events.js'
export type {
  Attempt,
  Bus,
  Codec,
  Frame,
  Handshake,
  HandshakeResult,
  Lead,
  RelayOptions,
  StationOptions,
  SubscribeOptions,
  TransactOptions,
  Transport,
  TransportConnection,
  WaitOptions,
} from './options.js'
export type { Extension, Remote, RemoteUpdate, RemoteUpdate as RemoteNews } from './extensions.js'
export * from './features/index.js'
