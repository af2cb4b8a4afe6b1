// Works out what a POST's fields ask for.
import type { PublishOptions } from '../rooms/hooks.js'
import { isTopicName, MAX_TOPIC_LENGTH } from '../rooms/topic-rules.js'
import { badRequest } from './http-error.js'
import type { Body } from './read-body.js'

export type Command =
  | { kind: 'publish'; message: { topic: string; data: unknown }; options: PublishOptions; hint?: string }
  | { kind: 'disconnect'; user: unknown; reason: unknown }

const PUBLISH_FIELDS = ['topic', 'data', 'retain', 'user', 'clear']
const DISCONNECT_FIELDS = ['disconnect', 'reason']

/** Reads a flag or a count as forms and templates write it. What is neither is left for its own check to refuse. */
function readFlag(value: unknown): unknown {
  const text = typeof value === 'string' ? value.trim() : value
  if (text == null || text === 0) return false
  if (typeof text !== 'string') return text
  if (/^(true|on|yes)$/i.test(text)) return true
  if (/^(false|off|no|0|)$/i.test(text)) return false
  return /^\d+$/.test(text) ? Number(text) : text
}

/** A misspelt `user` would send a private message to everyone, so no field is ignored. */
function checkNames(fields: object, known: string[]): void {
  const unknown = Object.keys(fields).find((name) => !known.includes(name))
  if (unknown !== undefined)
    throw badRequest(`${JSON.stringify(unknown.slice(0, 100))} is not a field. Use ${known.join(', ')}.`)
}

/** Throws an `HttpError`. */
export function readCommand({ fields, isForm }: Body): Command {
  if ('disconnect' in fields) {
    checkNames(fields, DISCONNECT_FIELDS)
    if (fields.disconnect === true || fields.disconnect === 'true')
      throw badRequest("disconnect must be the user's id.")
    return { kind: 'disconnect', user: fields.disconnect, reason: fields.reason || undefined }
  }
  checkNames(fields, PUBLISH_FIELDS)
  const { data } = fields
  const topic = typeof fields.topic === 'string' ? fields.topic.trim() : undefined
  if (!isTopicName(topic)) throw badRequest(`topic must be a name of 1 to ${MAX_TOPIC_LENGTH} characters.`)
  if (topic.startsWith('$')) throw badRequest("A topic that starts with $ is the station's own.")

  const retain = readFlag(fields.retain) as PublishOptions['retain']
  const forUser = 'user' in fields ? { user: fields.user as string } : {}
  const clear = readFlag(fields.clear)
  if (clear) {
    if ((clear !== true && clear !== 1) || (data ?? '') !== '')
      throw badRequest('clear must be true, and takes no data.')
    return { kind: 'publish', message: { topic, data: null }, options: { ...forUser, retain: true } }
  }
  if (data === undefined) throw badRequest('data is missing. To clear a retained topic, send clear=true.')
  if (isForm && retain && data === 'null')
    throw badRequest(
      'In a form, data=null could be the word. To clear the topic, send clear=true. For the word, send JSON.',
    )
  const hint =
    isForm && typeof data === 'string' && /^\s*[{[]/.test(data)
      ? 'In a form, data is text, and is not read as JSON. For fields, send data[name]=value, or a JSON body.'
      : undefined
  return { kind: 'publish', message: { topic, data }, options: { ...forUser, retain }, hint }
}
