import { setUp } from './set-up.mjs'

const USUAL_PORT = 8080

setUp()
const { startDemo } = await import('../demo/server.mjs')
const { PORT } = process.env
const { url } = await startDemo(PORT ? Number(PORT) : USUAL_PORT).catch((error) => {
  if (PORT || error.code !== 'EADDRINUSE') throw error
  return startDemo(0)
})
console.log(`The demo is at ${url}\nOpen it in a few tabs. Ctrl+C stops it.`)
