// Reads the body of a POST, as JSON or as a form, into its fields.
import type { IncomingMessage } from 'node:http'
import { parseJson } from '../../wire/big-integers.js'
import { HTTP_STATUS } from '../http-status.js'
import type { StationLimits } from '../options.js'
import { outlineOf } from '../rooms/outline.js'
import { badRequest, HttpError } from './http-error.js'

/** A form is slower to read than JSON, and is meant for short messages. */
const MAX_FORM_BYTES = 2 ** 20
const NOT_UTF_8 = 'The body is not UTF-8. Save or send it in that encoding.'

export interface Body {
  fields: Record<string, unknown>
  /** In a form, every value is text. */
  isForm: boolean
}

type Limits = Pick<StationLimits, 'maxMessageBytes' | 'maxDepth' | 'maxValues'>

const tooLarge = (what: string): HttpError =>
  new HttpError(HTTP_STATUS.contentTooLarge, `The body is over ${what}.`)

function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let length = 0
    const refuse = (): void => reject(tooLarge(`maxMessageBytes (${maxBytes})`))
    if (Number(request.headers['content-length']) > maxBytes) return refuse()
    request.on('data', (chunk: Buffer) => {
      length += chunk.length
      if (length <= maxBytes) chunks.push(chunk)
      else refuse()
    })
    request.on('end', () => resolve(Buffer.concat(chunks)))
    request.on('close', () => reject(badRequest('The body was cut short.')))
  })
}

/** Turns `data[items][0]` and `data[tags][]` into objects and lists, as PHP writes them. */
function nest(entries: Iterable<[string, unknown]>, maxDepth: number): Record<string, unknown> {
  const root = new Map<string, unknown>()
  for (const [name, value] of entries) {
    const keys = /^[^[\]]+(\[[^[\]]*\])*$/.test(name) ? name.replaceAll(']', '').split('[') : [name]
    if (keys.length > maxDepth) throw tooLarge(`maxDepth (${maxDepth})`)
    let parent = root
    for (const [index, given] of keys.entries()) {
      const key = given === '' && index > 0 ? String(parent.size) : given
      const isLast = index === keys.length - 1
      if (parent.has(key) && (isLast || !(parent.get(key) instanceof Map)))
        throw badRequest(
          `The form has ${JSON.stringify(name.slice(0, 100))} twice. For a list, end the name with [].`,
        )
      if (!parent.has(key)) parent.set(key, isLast ? value : new Map())
      parent = parent.get(key) as typeof root
    }
  }
  const settle = (node: unknown): unknown => {
    if (!(node instanceof Map)) return node
    const pairs = [...(node as typeof root)].map(([key, value]) => [key, settle(value)] as const)
    const isList = node !== root && pairs.every(([key], index) => key === String(index))
    return isList ? pairs.map(([, value]) => value) : Object.fromEntries(pairs)
  }
  return settle(root) as Record<string, unknown>
}

function readJson(text: string, { maxDepth, maxValues }: Limits): Body {
  if (outlineOf(text, maxDepth, maxValues).values > maxValues) throw tooLarge(`maxValues (${maxValues})`)
  let fields: unknown
  try {
    fields = parseJson(text, (integer) => integer)
  } catch (error) {
    throw badRequest(`The body is not valid JSON (${(error as Error).message}). Check its quotes.`)
  }
  if (!fields || typeof fields !== 'object' || Array.isArray(fields))
    throw badRequest('The body must be one object, such as {"topic":"banner","data":"Hello"}.')
  return { fields: fields as Body['fields'], isForm: false }
}

async function readForm(text: string, type: string, { maxDepth }: Limits): Promise<Body> {
  if (text.length > MAX_FORM_BYTES) throw tooLarge(`${MAX_FORM_BYTES} bytes, the limit for a form. Send JSON`)
  const isMultipart = /^multipart\//i.test(type)
  const form = isMultipart
    ? await new Response(text, { headers: { 'content-type': type } }).formData().catch(() => {
        throw badRequest('The multipart body is damaged, or its boundary is missing.')
      })
    : // An editor ends a saved file with a line break, which no form does.
      new URLSearchParams(text.replace(/[\r\n]+$/, ''))
  const entries = [...(form as Iterable<[string, unknown]>)]
  if (entries.some(([, value]) => typeof value !== 'string'))
    throw badRequest('The form has a file. Send its address.')
  // An escape that is not UTF-8 is read as the replacement character.
  if (entries.flat().join().includes('\ufffd') && !/\ufffd|%EF%BF%BD/i.test(text)) throw badRequest(NOT_UTF_8)
  return { fields: nest(entries, maxDepth), isForm: true }
}

/** Throws an `HttpError`. */
export async function readBody(request: IncomingMessage & { body?: unknown }, limits: Limits): Promise<Body> {
  const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = request.headers
  // A framework's body parser may have read it already.
  const parsed = request.readableEnded ? (request.body ?? '') : undefined
  const isUnparsed = parsed === undefined || typeof parsed === 'string' || Buffer.isBuffer(parsed)
  if (!isUnparsed) {
    if (/json/i.test(type)) return { fields: parsed as Body['fields'], isForm: false }
    return { fields: nest(Object.entries(parsed), limits.maxDepth), isForm: true }
  }
  if (parsed === undefined && encoding !== 'identity')
    throw new HttpError(HTTP_STATUS.unsupportedMediaType, 'The body is compressed. Send it as it is.')
  const bytes = parsed === undefined ? await readBytes(request, limits.maxMessageBytes) : Buffer.from(parsed)
  let text: string
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(bytes)
  } catch {
    throw badRequest(NOT_UTF_8)
  }
  if (!text.trim()) throw badRequest('The body is empty. Send topic and data, as JSON or as a form.')
  // `curl -d` calls any body a form, and Windows' command prompt leaves single quotes around it.
  const isJson = /json/i.test(type) || /^\s*'?[{[]/.test(text)
  return isJson ? readJson(text, limits) : readForm(text, type, limits)
}
