// The station that the tabs of `npm run bench` talk to, in a process of its own. The parent process sends it
// `[command, ...args]`, and gets `[result]` back.
import { once } from 'node:events'
import { decode } from '@msgpack/msgpack'
import { WebSocket } from 'ws'
import { createStation } from '../dist/server.js'

const now = () => performance.timeOrigin + performance.now()
const station = createStation()
const url = await station.listen({ port: 0 })
let arrived

const commands = {
  url: () => url,
  /** Returns the time at which it began. */
  publish(room, message, count) {
    const start = now()
    for (let n = 0; n < count; n++) station.publish(room, { ...message, n })
    return start
  },
  /** Connects another device to the room, which waits for `count` messages in order. `arrived` gives the last one's time. */
  async expect(room, count) {
    const reader = new WebSocket(url + room)
    let received = 0
    arrived = new Promise((resolve) =>
      reader.on('message', (data, isBinary) => {
        const { n } = isBinary ? decode(data) : JSON.parse(data)
        if (n !== received)
          throw new Error(`Expected message ${received} from the station, but got message ${n}.`)
        received++
        if (received === count) resolve(now())
      }),
    ).finally(() => reader.close())
    await once(reader, 'open')
  },
  arrived: () => arrived,
}

process.on('disconnect', () => process.exit())
process.on('message', async ([command, ...args]) => process.send([await commands[command](...args)]))
// The first message tells the parent that the station is listening.
process.send([])
