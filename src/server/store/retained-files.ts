import { createHash } from 'node:crypto'
import { accessSync, constants, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { open, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { errorOf } from '../../errors.js'
import { describeError } from '../../util/text.js'
import { bufferOf } from '../buffer-of.js'
import type { RetainedArchive } from './memory-store.js'
import type { RetainedTopic, RetainedValue } from './store.js'

/** The version of the files, which docs/maintainers/stored-formats.md describes. */
const FORMAT = 1
const RECORD_FILE = /^[\da-f]{64}\.json$/
const UNFINISHED_FILE = /^[\da-f]{64}\.json\.tmp$/
const MAX_OPEN_FILES = 16
/** Retained messages may be for members only. */
const OWNER_ONLY = { file: 0o600, folder: 0o700 }

type StoredValue = Omit<RetainedValue, 'frame'> & { text?: string; base64?: string }

interface StoredFile {
  format: number
  sha256: string
  record: Omit<RetainedTopic, 'values'> & { values: StoredValue[] }
}

interface Change {
  record: RetainedTopic
  isDeleted: boolean
  waiting: ((isSaved: boolean) => void)[]
}

const sha256 = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('hex')
const fileOf = ({ room, topic }: RetainedTopic): string => `${sha256([room, topic])}.json`

function serialize({ values, ...rest }: RetainedTopic): string {
  const stored = values.map(({ frame, ...value }) =>
    typeof frame === 'string'
      ? { ...value, text: frame }
      : { ...value, base64: bufferOf(frame).toString('base64') },
  )
  const record = { ...rest, values: stored }
  return `${JSON.stringify({ format: FORMAT, sha256: sha256(record), record } satisfies StoredFile)}\n`
}

function deserialize({ record }: StoredFile): RetainedTopic {
  const values = record.values.map(({ text, base64 = '', ...value }) => ({
    ...value,
    frame: text ?? new Uint8Array(Buffer.from(base64, 'base64')),
  }))
  return { ...record, values }
}

/**
 * Keeps each retained topic in a file of its own. A file is written under another name, synced and then renamed, so a
 * crash leaves the old content or the new. Changes that come during a write are written together in the next.
 */
export class RetainedFiles implements RetainedArchive {
  readonly #folder: string
  readonly #log: (line: string) => void
  /** The changes that have not been tried yet, and those that have failed, by file. */
  #due = new Map<string, Change>()
  readonly #failed = new Map<string, Change>()
  #writing?: Promise<void>
  #isFailing = false

  constructor(folder: string, log: (line: string) => void) {
    this.#folder = folder
    this.#log = log
  }

  /** Throws `storage` if the folder cannot be used, or has files of a later release. */
  load(): RetainedTopic[] {
    let names: string[]
    try {
      mkdirSync(this.#folder, { recursive: true, mode: OWNER_ONLY.folder })
      accessSync(this.#folder, constants.W_OK)
      names = readdirSync(this.#folder)
    } catch (cause) {
      const sentence = `The data folder cannot be written (${describeError(cause)}).`
      throw errorOf('storage', 'unavailable', sentence, { cause })
    }
    for (const name of names) if (UNFINISHED_FILE.test(name)) rmSync(join(this.#folder, name))
    const lastIdOf = ({ values }: RetainedTopic): number => values.at(-1)?.id ?? 0
    return names
      .filter((name) => RECORD_FILE.test(name))
      .flatMap((name) => this.#read(join(this.#folder, name)))
      .sort((a, b) => lastIdOf(a) - lastIdOf(b))
  }

  save(record: RetainedTopic, isDeleted: boolean): void {
    const name = fileOf(record)
    this.#failed.delete(name)
    this.#due.set(name, { record, isDeleted, waiting: this.#due.get(name)?.waiting ?? [] })
    this.#startWriting()
  }

  whenSaved(record: RetainedTopic, callback: (isSaved: boolean) => void): void {
    this.#due.get(fileOf(record))?.waiting.push(callback)
  }

  async flush(): Promise<void> {
    for (const { record, isDeleted } of [...this.#failed.values()]) this.save(record, isDeleted)
    await this.#writing
  }

  #read(path: string): RetainedTopic[] {
    const text = readFileSync(path, 'utf8')
    let stored: StoredFile | undefined
    try {
      stored = JSON.parse(text) as StoredFile
      if (stored.format === FORMAT && stored.sha256 === sha256(stored.record)) return [deserialize(stored)]
    } catch {
      // It is set aside below.
    }
    if (stored && stored.format > FORMAT)
      throw errorOf(
        'incompatible',
        'later-release',
        `${path} is of a later release. Run that one, or use another folder.`,
      )
    const aside = `${path}.damaged-${Date.now()}`
    renameSync(path, aside)
    this.#log(`A retained topic's file is damaged, so that topic starts empty. The file is kept as ${aside}.`)
    return []
  }

  /** The wait of a microtask lets the caller of `save` call `whenSaved`. */
  #startWriting(): void {
    this.#writing ??= Promise.resolve().then(async () => {
      while (this.#due.size > 0) {
        const changes = [...this.#due]
        this.#due = new Map()
        while (changes.length > 0) await this.#writeAll(changes.splice(0, MAX_OPEN_FILES))
      }
      this.#writing = undefined
    })
  }

  async #writeAll(changes: [name: string, change: Change][]): Promise<void> {
    const results = await Promise.allSettled(changes.map(([name, change]) => this.#write(name, change)))
    // A rename outlives a power cut only once its folder is synced. Some systems, such as Windows, cannot do that.
    await this.#sync(this.#folder, 'r').catch(() => {})
    const failure = results.find((result) => result.status === 'rejected')
    if (failure && !this.#isFailing)
      this.#log(
        `The data folder cannot be written (${describeError(failure.reason)}). The station keeps trying.`,
      )
    this.#isFailing = !!failure
    for (const [index, [name, change]] of changes.entries()) {
      const isSaved = results[index]?.status === 'fulfilled'
      if (!isSaved && !this.#due.has(name)) this.#failed.set(name, change)
      for (const callback of change.waiting.splice(0)) callback(isSaved)
    }
  }

  async #write(name: string, { record, isDeleted }: Change): Promise<void> {
    const path = join(this.#folder, name)
    if (isDeleted) return rm(path, { force: true })
    await this.#sync(`${path}.tmp`, 'w', serialize(record))
    await rename(`${path}.tmp`, path)
  }

  async #sync(path: string, flags: string, content?: string): Promise<void> {
    const file = await open(path, flags, OWNER_ONLY.file)
    try {
      if (content) await file.writeFile(content)
      await file.sync()
    } finally {
      await file.close()
    }
  }
}
