// The entry point of `station-client/server`.
export { StationError, type StationErrorCode, type StationErrorReason } from '../errors.js'
export { createStation, type StationServer, type StationServer as Station } from './create-station.js'
export type { StationLimits, StationServerOptions } from './options.js'
export type {
  Authorize,
  ConnectionHook,
  Handler,
  HandlerContext,
  MessageContext,
  MessageHook,
  Publish,
  PublishOptions,
} from './rooms/hooks.js'
