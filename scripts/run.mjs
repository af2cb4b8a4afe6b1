import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))

/** Runs a command in the project's root, and ends this process if it fails. */
export function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options })
  if (error) throw error
  if (status !== 0) process.exit(status ?? 1)
}

/** On Windows npm is a batch file, which needs a shell. */
export const runNpm = (...args) => run('npm', args, { shell: process.platform === 'win32' })

/** The script behind a command of an installed package. */
export function toolPath(name, command) {
  const folder = join(root, 'node_modules', name)
  const { bin } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  return join(folder, bin[command] ?? bin)
}

export const runTool = (name, command, ...args) => run(process.execPath, [toolPath(name, command), ...args])
