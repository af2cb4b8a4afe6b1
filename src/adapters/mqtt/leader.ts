// Runs MQTT.js's client in the leader, and carries a lasting session from one leader to the next.

import type { IPublishPacket, MqttClient } from 'mqtt'
import type { ConnectorAttempt, ConnectorConnection } from '../../index.js'
import { checkArgument, fieldsOf } from '../../features/checks.js'
import { hashOf, hexHashOf } from '../../util/hash.js'
import { REFUSED, SessionSubscriptions } from '../vendor.js'

export type Qos = 0 | 1 | 2

export interface Publication {
  topic: string
  payload: string | Uint8Array
  qos?: Qos
  retain?: boolean
  /** MQTT 5's properties. */
  properties?: IPublishPacket['properties']
}

interface Subscription {
  filter: string
  qos: Qos
}

export type Outgoing = Publication | Subscription

interface Cursor {
  clientId?: string
  filters: string[]
  /** How many messages there have been, which tells a tab that it has missed one. */
  count: number
  /** The last few, each as its id and a hash. The leader may have gone before the broker had its acknowledgements of those. */
  recent: [id: number, hash: string][]
}

const KEPT_IDS = 16
const HASHED_BYTES = 256
/** A broker's reasons for refusing a login, in MQTT 3.1.1 and in MQTT 5. */
const REFUSALS = [4, 5, 134, 135]

export function openMqtt(client: MqttClient, attempt: ConnectorAttempt): ConnectorConnection {
  checkArgument("create's result", client, [
    (value) => 'handleMessage' in fieldsOf(value),
    'a client, as mqtt.connect() returns it',
  ])
  const { signal, opened, ended, push } = attempt
  const { options } = client
  const last = fieldsOf<Cursor>(attempt.cursor)
  const filters = new SessionSubscriptions<string>(String)
  /** Two tabs may hold one filter with different QoS, and the broker has only one subscription for it. */
  let held: Subscription[] = []
  let { count = 0, recent = [] } = last
  let inDoubt: Cursor['recent'] = []

  const cursor = (): Cursor => ({ clientId: options.clientId, filters: filters.list, count, recent })
  const unsubscribe = (filter: string): Promise<unknown> => {
    filters.delete(filter)
    return client.unsubscribeAsync(filter)
  }
  const publish = async ({ topic, payload, ...flags }: Publication): Promise<void> => {
    await client.publishAsync(topic, payload as string, flags)
  }

  // The engine retries and subscribes again.
  Object.assign(options, { reconnectPeriod: 0, resubscribe: false })
  // The library acknowledges a message once this has called back, which it does only when the other tabs have it.
  client.handleMessage = ({ topic, payload, qos, retain, dup, messageId = 0, properties }, acknowledge) => {
    const hash = qos ? `${hexHashOf(topic)}/${hashOf((payload as Uint8Array).subarray(0, HASHED_BYTES))}` : ''
    if (dup && inDoubt.some((each) => each[0] === messageId && each[1] === hash)) return acknowledge()
    count++
    if (qos) recent = [...recent, [messageId, hash] as [number, string]].slice(-KEPT_IDS)
    const publication = { topic, payload: new Uint8Array(payload as Uint8Array), qos, retain, properties }
    const passedOn = push(publication, cursor())
    if (qos) void passedOn.then(() => acknowledge())
    else acknowledge()
  }
  client.on('connect', ({ sessionPresent }) => {
    // Another id has another session, which may be another user's.
    const resumed = sessionPresent && last.clientId === options.clientId
    if (resumed) filters.resume(last.filters ?? [], signal, (filter) => unsubscribe(filter).catch(() => {}))
    else recent = []
    // If the broker uses an id again at once, an id cannot tell a repeat from a new message, and a repeat is the lesser harm.
    if (new Set(recent.map(([id]) => id)).size === recent.length) inDoubt = recent
    opened({ resumed, cursor: cursor() })
  })
  client.on('close', () => ended())
  client.on('error', (error) => {
    const isRefusal = REFUSALS.includes((error as { code?: number }).code ?? 0)
    if (isRefusal) ended(REFUSED, error.message, { final: true })
  })
  // A graceful end would acknowledge the messages that are on their way, which no tab has had.
  signal.addEventListener('abort', () => client.end(true))

  return {
    subscribe(subscription: Subscription) {
      const { filter } = subscription
      held = [...held.filter((each) => each.filter !== filter || each.qos !== subscription.qos), subscription]
      filters.add(filter)
      const qos = Math.max(...held.filter((each) => each.filter === filter).map((each) => each.qos)) as Qos
      // Without `resubscribe`, the library would not repeat a subscription that it already has.
      return client.subscribeAsync({ [filter]: { qos }, resubscribe: true } as never)
    },
    unsubscribe({ filter, qos }: Subscription) {
      held = held.filter((each) => each.filter !== filter || each.qos !== qos)
      if (!held.some((each) => each.filter === filter)) return unsubscribe(filter)
    },
    send: publish,
    request: publish,
  }
}
