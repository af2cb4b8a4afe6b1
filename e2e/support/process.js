import { spawn } from 'node:child_process'
import { once } from 'node:events'

/** Starts a server and waits for the address that it prints. `stop()` resolves with its exit code. */
export async function startProcess(command, args, options) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] })
  const exited = once(child, 'exit').then(([code]) => code)
  let printed = ''
  const url = await new Promise((resolve, reject) => {
    child.stdout.on('data', (data) => {
      const [, address] = /((?:ws|http):\/\/\S+)\n/.exec((printed += data)) ?? []
      if (address) resolve(address)
    })
    exited.then((code) => reject(new Error(`${command} exited with ${code}: ${printed}`)), reject)
  })
  return { url, stop: (signal) => (child.kill(signal), exited) }
}
