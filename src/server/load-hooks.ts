import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { StationError } from '../errors.js'
import type { StationServerOptions } from './options.js'

type Hooks = Pick<StationServerOptions, 'handler' | 'authorize' | 'onMessage'>
type Module = Omit<Hooks, 'handler'> & { default?: Module }

function load(flag: string, file: string): Promise<Module> {
  return import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
    throw new StationError('bad-option', `${flag} ${file} could not be loaded: ${String(error)}`)
  }) as Promise<Module>
}

/** Node does not find every name that a CommonJS module exports, and a missed `authorize` would admit everyone. */
const hooksOf = (module: Module): Hooks => ({
  authorize: module.authorize ?? module.default?.authorize,
  onMessage: module.onMessage ?? module.default?.onMessage,
})

/** Loads the modules that the command's `--handler` and `--hooks` name. */
export async function loadHooks(
  files: { handler?: string; hooks?: string },
  log: (line: string) => void,
): Promise<Hooks> {
  const found: Hooks = {}
  if (files.hooks !== undefined) {
    Object.assign(found, hooksOf(await load('--hooks', files.hooks)))
    if (!found.authorize && !found.onMessage)
      throw new StationError('bad-option', `--hooks ${files.hooks} must export authorize or onMessage.`)
  }
  if (files.handler !== undefined) {
    const module = await load('--handler', files.handler)
    // Compiled to CommonJS, a default export is one level further down.
    const handler: unknown = module.default?.default ?? module.default
    if (typeof handler !== 'function')
      throw new StationError(
        'bad-option',
        `--handler ${files.handler} must have a function as its default export.`,
      )
    found.handler = handler as Hooks['handler']
    // A handler's file may use these names for helpers of its own, so they are never run unasked.
    if (files.hooks === undefined)
      for (const [name, hook] of Object.entries(hooksOf(module)))
        if (hook && hook !== handler)
          log(`The handler's file exports ${name}, which runs only if --hooks names the file.`)
  }
  return found
}
