export { bridgeFrame, type BridgeOptions } from './bridge/bridge-frame.js'
export type { Allow } from './bridge/access-policy.js'
export { storageBus } from './buses/storage-bus.js'
export { textBus, type TextChannel } from './buses/text-bus.js'
export type { Station } from './follow.js'
export { callLeader, type CallOptions } from './leader/call-leader.js'
export type { Call } from './leader/rpc-server.js'
export {
  whileLeader,
  type LeaderWork,
  type LeaderTerm,
  type LeaderTerm as Turn,
} from './leader/while-leader.js'
export {
  presence,
  type Peer,
  type Presence,
  type PresenceEventMap,
  type PresenceOptions,
  type SendOptions,
} from './presence/presence.js'
export { sharedLeader } from './shared-leader.js'
export { SharedWebSocket, type SharedWebSocketOptions } from './shared-web-socket.js'
export { followSnapshot, type SnapshotOptions } from './snapshot/follow-snapshot.js'
export { sharedState } from './state/shared-state.js'
export { syncStore } from './state/sync-store.js'
export type { SharedState, StateOptions, Store, Sync, SyncOptions, Update, Updater } from './state/types.js'
export type { Pattern } from './topics/pattern.js'
export { topics } from './topics/topics.js'
export type {
  ListenOptions,
  PublishOptions,
  TopicEntry,
  TopicInfo,
  Topics,
  TopicsOptions,
} from './topics/types.js'
export { connector, type ConnectorAttempt, type ConnectorConnection } from './transports/connector.js'
export { eventSource, type EventSourceOptions } from './transports/event-source.js'
export type { HttpOptions } from './transports/http.js'
export { polling, type PollingOptions } from './transports/polling.js'
