// Combines the hub's options with the environment, and checks that they fit together.
import { errorOf } from '../../errors.js'
import type { StationServerOptions } from '../options.js'
import type { TopicSettings } from '../rooms/topic-rules.js'

/** A shorter secret could be found by trying, from any one token. */
const SHORTEST_SAFE_SECRET = 32

export interface HubSettings {
  publishKey?: string
  tokenSecret?: string
  topics: TopicSettings
}

/** An empty secret is most often a variable that was never filled in, and must not leave the station open. */
function readSecret(
  given: string | undefined,
  variable: string,
  log: (line: string) => void,
): string | undefined {
  const secret = (given ?? process.env[variable])?.trim()
  if (secret === '')
    throw errorOf('bad-option', 'invalid', `${variable} is empty. Give it a value, or unset it.`)
  if (secret && secret.length < SHORTEST_SAFE_SECRET)
    log(`${variable} is short enough to be guessed. Use ${SHORTEST_SAFE_SECRET} or more random characters.`)
  return secret
}

export function readHubSettings(options: StationServerOptions, log: (line: string) => void): HubSettings {
  const { clientTopics, retain, viewers, forward, handler, data, redis } = options
  const refuse = (sentence: string): never => {
    throw errorOf('bad-option', 'invalid', sentence)
  }
  const publishKey = readSecret(options.publishKey, 'STATION_PUBLISH_KEY', log)
  const tokenSecret = readSecret(options.tokenSecret, 'STATION_TOKEN_SECRET', log)
  if (publishKey && /[^ -~]/.test(publishKey))
    refuse('STATION_PUBLISH_KEY goes in a header, so it must be printable ASCII.')
  if (forward && !publishKey) refuse('forward signs its requests with STATION_PUBLISH_KEY. Set that too.')
  if (forward && handler) refuse('Requests go to the handler or to forward. Give only one of the two.')
  if (data && redis) refuse('With redis, retained values are kept there. Leave out data.')
  const isHub = !!(publishKey ?? tokenSecret ?? clientTopics ?? retain ?? data) || !!viewers
  return {
    publishKey,
    tokenSecret,
    topics: { clientTopics: clientTopics ?? (publishKey ? [] : undefined), retain, reservesDollar: isHub },
  }
}
