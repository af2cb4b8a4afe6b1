export { StationClient, type ExtensionPort, type Mechanism } from './client.js'
export { StationError, type StationErrorCode, type StationErrorReason } from './errors.js'
export {
  StationDisconnectEvent,
  StationErrorEvent,
  StationGapEvent,
  StationLeaderEvent,
  StationMessageEvent,
  StationPendingEvent,
  StationStatusEvent,
  type Closure,
  type GapReason,
  type StationEventMap,
  type Status,
} from './events.js'
export type {
  AnyCodec,
  Attempt,
  Bus,
  Codec,
  CustomCodec,
  CustomRpc,
  FindCursor,
  Frame,
  Handshake,
  HandshakeResult,
  Intercept,
  Lead,
  RelayOptions,
  Reply,
  RequestOptions,
  RetryAdvice,
  Rpc,
  StationOptions,
  SubscribeOptions,
  TransactOptions,
  Transport,
  TransportConnection,
  WaitOptions,
} from './options.js'
export type { Extension, Remote, RemoteUpdate, RemoteUpdate as RemoteNews } from './extensions.js'
export * from './features/index.js'
