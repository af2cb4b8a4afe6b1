import { spawn } from 'node:child_process'
import { once } from 'node:events'

/** Starts a program, and waits until what it prints matches `pattern`. `stop()` resolves with its exit code. */
export async function startUntil(pattern, command, args, options) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] })
  const exited = once(child, 'exit').then(([code]) => code)
  let printed = ''
  const match = await new Promise((resolve, reject) => {
    child.stdout.on('data', (data) => {
      printed += data
      const found = pattern.exec(printed)
      if (found) resolve(found)
    })
    exited.then((code) => reject(new Error(`${command} exited with ${code}: ${printed}`)), reject)
  })
  const stop = (signal) => {
    child.kill(signal)
    return exited
  }
  return { child, match, stop }
}

/** Starts a server and waits for the address that it prints. */
export async function startProcess(command, args, options) {
  const { match, stop } = await startUntil(/((?:ws|http):\/\/\S+)\n/, command, args, options)
  return { url: match[1], stop }
}
