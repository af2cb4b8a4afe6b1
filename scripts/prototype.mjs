import { existsSync } from 'node:fs'

/** The path of Prototype.js, which patches built-ins: the one in PROTOTYPE_PATH, or Debian's. */
export const findPrototype = () =>
  [process.env.PROTOTYPE_PATH, '/usr/share/javascript/prototype/prototype.js'].find(
    (path) => path && existsSync(path),
  )
