import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { errorOf } from '../errors.js'
import type { StationServerOptions } from './options.js'

const HOOK_NAMES = ['authorize', 'onMessage', 'onConnect', 'onDisconnect'] as const

type Hooks = Pick<StationServerOptions, 'handler' | (typeof HOOK_NAMES)[number]>
type Module = Omit<Hooks, 'handler'> & { default?: Module }

function importModule(flag: string, file: string): Promise<Module> {
  return import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
    throw errorOf('bad-option', 'module', `${flag} ${file} could not be loaded: ${String(error)}`, {
      cause: error,
    })
  }) as Promise<Module>
}

/**
 * Also looks in the default export, because Node does not detect every named export of a CommonJS module. An
 * `authorize` that was overlooked would admit everyone.
 */
const hooksOf = (module: Module): Hooks =>
  Object.fromEntries(HOOK_NAMES.map((name) => [name, module[name] ?? module.default?.[name]]))

/** Loads the modules that the command's `--handler` and `--hooks` name. */
export async function loadHooks(
  files: { handler?: string; hooks?: string },
  log: (line: string) => void,
): Promise<Hooks> {
  const hooks: Hooks = {}
  if (files.hooks !== undefined) {
    Object.assign(hooks, hooksOf(await importModule('--hooks', files.hooks)))
    if (!HOOK_NAMES.some((name) => hooks[name]))
      throw errorOf(
        'bad-option',
        'module',
        `--hooks ${files.hooks} must export authorize or onMessage, or onConnect or onDisconnect.`,
      )
  }
  if (files.handler !== undefined) {
    const module = await importModule('--handler', files.handler)
    // In an ES module that was compiled to CommonJS, the default export is nested one level deeper.
    const handler: unknown = module.default?.default ?? module.default
    if (typeof handler !== 'function')
      throw errorOf(
        'bad-option',
        'module',
        `--handler ${files.handler} must have a function as its default export.`,
      )
    hooks.handler = handler as Hooks['handler']
    // A handler's file may use the hooks' names for its own functions, so those run only if --hooks names the file.
    if (files.hooks === undefined) {
      for (const [name, hook] of Object.entries(hooksOf(module)))
        if (hook && hook !== handler)
          log(`The handler's file exports ${name}, which runs only if --hooks names the file.`)
    }
  }
  return hooks
}
