import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/** The file that the environment variable `setting` names, or the first of `commands` on PATH, or of `paths`. */
export function findInstalled(setting, commands, paths = []) {
  const { [setting]: chosen, PATH = '' } = process.env
  if (chosen && !existsSync(chosen)) throw new Error(`${setting} names no file: ${chosen}`)
  const onPath = commands.flatMap((command) => PATH.split(delimiter).map((folder) => join(folder, command)))
  return [chosen, ...onPath, ...paths].find((path) => path && existsSync(path))
}
