import { readFileSync } from 'node:fs'
import { expect, until } from '../support/fixtures.js'
import { startHop } from '../support/hop.js'
import { connect } from '../support/peer.js'
import { frame, greet, test } from '../support/stations.js'

const LARGE = 'x'.repeat(2e6)

test('a message that Redis will not take is refused, and every other goes on', async ({ start, redis }) => {
  await redis.command('CONFIG', 'SET', 'proto-max-bulk-len', '1mb')
  const { url, station, logged, health } = await start({ redis: redis.url, handler: () => LARGE })
  const [listener, plain, reliable] = [await connect(url), await connect(url), await greet(url)]
  station.publish('/', LARGE)
  plain.send(JSON.stringify(LARGE))
  expect(await plain.closed).toBe(1011)
  reliable.say('relay', 'a:1', LARGE)
  reliable.say('request', 'a:2', 'a large response')
  reliable.say('relay', 'a:3', 'small')
  const refusal = frame('error', expect.stringContaining('could not store'), 'too-large')
  await until(reliable.pushes).toEqual([refusal, frame('response', 'a:2', refusal)])
  await until(() => listener.frames).toEqual([{ text: 'small' }])
  expect([reliable.marks(), await health()]).toEqual([{ a: 3 }, 200])
  expect(logged).toEqual(Array(4).fill(expect.stringContaining('Redis did not take')))
})

test('a message that takes a slow link to Redis over 5 s each way arrives, and does not hold up another room meanwhile', async ({
  start,
  redis,
}) => {
  const hop = await startHop(redis.url)
  const { url, station, logged } = await start({ redis: `redis://127.0.0.1:${new URL(hop.url).port}` })
  const [listener, neighbour] = [await connect(`${url}/large`), await connect(`${url}/other`)]
  hop.bytesPerSecond = 300_000
  station.publish('/large', LARGE)
  const passesSmall = async (count) => {
    station.publish('/other', 'small')
    await until(() => neighbour.frames.length).toBe(count)
    expect(listener.frames).toEqual([])
  }
  await passesSmall(1)
  // Once Redis has the message, the station begins to read it back.
  await expect.poll(() => redis.command('XLEN', 'station-client:1:log:/large'), { intervals: [500] }).toBe(1)
  await passesSmall(2)
  await expect.poll(() => listener.frames.length, { timeout: 30_000 }).toBe(1)
  expect(logged).toEqual([])
  await station.close()
  hop.close()
})

test('a large message goes through when Redis admits no further client', async ({ start, redis }) => {
  const { url, station, logged } = await start({ redis: redis.url })
  const listener = await connect(url)
  await redis.command('CONFIG', 'SET', 'maxclients', 2)
  station.publish('/', LARGE)
  await until(() => listener.frames.length).toBe(1)
  expect(logged).toEqual([])
})

test("a key that another program has put in one room's place stops only that room", async ({
  start,
  redis,
}) => {
  await redis.command('SET', 'station-client:1:room:/broken', 'not a hash')
  const { url, station, logged } = await start({ redis: redis.url })
  const reliable = await greet(`${url}/fine`)
  station.publish('/broken', 'lost')
  await until(() => logged).toEqual([expect.stringContaining('WRONGTYPE')])
  station.publish('/fine', 'arrives')
  await until(reliable.pushes).toEqual(['arrives'])
})

test.describe('a Redis user', () => {
  const rules = /ACL SETUSER station on >PASSWORD ([^`]+)/
    .exec(readFileSync('docs/reference/station.md', 'utf8'))?.[1]
    .trim()
    .split(/\s+/)
  const startAs = async (start, redis, ...more) => {
    await redis.command('ACL', 'SETUSER', 'station', 'on', '>secret', ...rules, ...more)
    return start({ redis: redis.url.replace('//', '//station:secret@') })
  }

  test('with the ACL of the docs can serve both wires, and is denied nothing', async ({ start, redis }) => {
    const { url, station, logged } = await startAs(start, redis)
    const [plain, reliable] = [await connect(url), await greet(url)]
    reliable.say('relay', 'a:1', LARGE)
    reliable.say('request', 'a:2', 'ask')
    await until(reliable.pushes).toEqual([frame('response', 'a:2', 'ask')])
    await until(() => plain.frames.length).toBe(1)
    await station.close()
    expect([logged, await redis.command('ACL', 'LOG')]).toEqual([[], []])
  })

  test('needs each command that the script names, as the docs say', () => {
    const used = [...readFileSync('src/server/redis/script.ts', 'utf8').matchAll(/redis\.call\('(\w+)'/g)]
    expect(rules).toEqual(expect.arrayContaining(used.map(([, command]) => `+${command.toLowerCase()}`)))
  })

  for (const command of ['time', 'xdel'])
    test(`who lacks ${command} is told so at the start, and the station is not healthy`, async ({
      start,
      redis,
    }) => {
      const { logged, health } = await startAs(start, redis, `-${command}`)
      expect([logged, await health()]).toEqual([[expect.stringContaining(`+${command}`)], 503])
    })
})
