export { StationError, type StationErrorCode } from '../station-error.js'
export { createStation, type Station } from './create-station.js'
export type { StationServerOptions } from './options.js'
export type { Handler, HandlerContext } from './respond.js'
