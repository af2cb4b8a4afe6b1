// The part of the benchmark that runs in a tab. A contender's page calls `register` once, and `onMessage` for each message.

const BLOCK_BYTES = 2 ** 20

const now = () => performance.timeOrigin + performance.now()

/** A stock quote, of about 100 bytes as JSON. */
const quote = (n) => ({
  n,
  type: 'quote',
  symbol: 'ACME',
  price: 101.25,
  open: true,
  note: 'a steady morning on the floor',
})
const block = (n) => ({ n, bytes: new Uint8Array(BLOCK_BYTES).fill(n) })
const messageKinds = { quote, block }
const isIntact = ({ n, note, bytes }) =>
  bytes ? bytes.length === BLOCK_BYTES && bytes.at(-1) === n % 256 : Boolean(note)

let listener = () => {}
export const onMessage = (message) => listener(message)

/** Waits for `count` messages, which must be intact and in order, and resolves with the time of the last. */
const receive = (count, onEach) =>
  new Promise((resolve, reject) => {
    let received = 0
    listener = (message) => {
      if (message.n !== received || !isIntact(message))
        reject(new Error(`Expected message ${received}, intact, but got message ${message.n}.`))
      received++
      onEach?.(message)
      if (received === count) resolve(now())
    }
  })

/**
 * Makes `window.bench` from a contender's methods. `relayLocal` sends to the other tabs, `relay` to those and the station,
 * and `transact` makes a request. `leads` says whether this tab holds the socket, and `isReady` whether it can be timed.
 */
export function register(contender) {
  window.bench = {
    ...contender,
    quote,
    expect(count) {
      this.arrived = receive(count)
    },
    burst(method, count, kind = 'quote') {
      const messages = Array.from({ length: count }, (_, n) => messageKinds[kind](n))
      const start = now()
      for (const message of messages) contender[method](message)
      return start
    },
    echo(method, count) {
      this.arrived = receive(count, (message) => contender[method](message))
    },
    async roundTrips(method, count) {
      const end = receive(count, ({ n }) => {
        if (n + 1 < count) contender[method](quote(n + 1))
      })
      const start = now()
      contender[method](quote(0))
      return (await end) - start
    },
    async requests(count) {
      const start = now()
      for (let n = 0; n < count; n++) {
        const response = await contender.transact(quote(n))
        if (response.n !== n) throw new Error(`Request ${n} got the response to another request.`)
      }
      return now() - start
    },
  }
}

/** The page's own query holds the station's address, and any attributes for the element. */
export const settings = Object.fromEntries(new URLSearchParams(location.search))
