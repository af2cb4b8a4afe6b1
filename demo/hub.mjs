// The back office of the demo's small site. It stands for a site's own server, and the site's pages have no script.
import { randomBytes, randomUUID } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { SignJWT } from 'jose'
import { createStation } from '../dist/server.js'

const SITE = '/hub/site'
const MEMBERS = '/members'
const STARTING_PRICE = 3
const HIGHEST_BID = 1_000_000
const PICTURES = ['day', 'night']

const refusal = (sentence) => Object.assign(new Error(sentence), { expose: true })
const redirect = (response, page, headers) =>
  response.writeHead(303, { location: `/site/${page}.html`, ...headers }).end()

export function startHub() {
  const key = randomBytes(16).toString('hex')
  const tokenSecret = randomBytes(32).toString('hex')
  const prices = new Map()
  const logins = new Set()

  function bid(message, { room }) {
    const price = Math.round(Number(message?.data?.amount) * 100) / 100
    if (message?.topic !== 'bid' || !(price <= HIGHEST_BID)) throw refusal('Enter an amount up to a million.')
    if (price <= (prices.get(room) ?? STARTING_PRICE)) throw refusal('That bid is too low.')
    prices.set(room, price)
    open.publish(room, { topic: 'lot', data: { price, at: new Date() } }, { retain: true })
    return { text: 'Your bid is the highest.' }
  }

  const open = createStation({
    publishKey: key,
    clientTopics: ['chat'],
    retain: { chat: 20 },
    viewers: true,
    scripts: true,
    handler: bid,
  })
  const members = createStation({ tokenSecret, clientTopics: [] })
  const loginOf = ({ headers }) =>
    [...logins].find((login) => headers.cookie?.includes(`demo-login=${login}`))

  function publish(form) {
    const retain = (topic, data) => open.publish(SITE, { topic, data }, { retain: true })
    if (form.has('banner')) retain('banner', form.get('banner').trim() ? { text: form.get('banner') } : null)
    if (PICTURES.includes(form.get('picture'))) {
      const name = form.get('picture')
      retain('camera', { url: `/site/harbour-${name}.svg`, text: `Open the picture by ${name}` })
    }
    if (form.has('percent')) retain('goal', { percent: form.get('percent') })
    if (form.has('news'))
      members.publish(
        MEMBERS,
        { topic: 'feed', data: { text: form.get('news'), at: new Date() } },
        { retain: 20 },
      )
  }

  const routes = {
    async 'POST /site/publish'(request, response) {
      publish(new URLSearchParams(await text(request)))
      redirect(response, 'office')
    },
    'POST /site/login'(request, response) {
      const login = randomUUID()
      logins.add(login)
      redirect(response, 'members', {
        'set-cookie': `demo-login=${login}; Path=/site; HttpOnly; SameSite=Lax`,
      })
    },
    async 'GET /site/logout'(request, response) {
      const login = loginOf(request)
      if (logins.delete(login)) await members.disconnect({ user: login }, 'Logged out')
      redirect(response, 'login')
    },
    async 'GET /site/token'(request, response) {
      const sub = loginOf(request)
      if (!sub) return response.writeHead(401).end()
      const token = new SignJWT({ sub, rooms: [MEMBERS] })
        .setProtectedHeader({ alg: 'HS256' })
        .setExpirationTime('10m')
      response.end(await token.sign(Buffer.from(tokenSecret)))
    },
  }
  publish(new URLSearchParams('picture=day&percent=40&news=Welcome, member.'))

  return {
    key,
    /** Answers a request, or returns false if it is not for the hub. */
    serve(request, response, path) {
      const route = routes[`${request.method} ${path}`]
      if (route)
        Promise.resolve(route(request, response)).catch((error) => response.writeHead(400).end(error.message))
      else if (path.startsWith('/hub/') || path === '/station-client.all.iife.js')
        open.handle(request, response)
      else if (path === '/site/members.html' && !loginOf(request)) redirect(response, 'login')
      else return false
      return true
    },
    /** Takes an upgrade, or returns false. */
    upgrade(request, socket, head) {
      const station = request.url.startsWith('/hub/') ? open : request.url.startsWith(MEMBERS) && members
      // The Builder's code may be pasted into a file, whose page has no origin of its own.
      if (request.url.startsWith('/hub/builder') && /^(null|file:)/.test(request.headers.origin))
        delete request.headers.origin
      if (station) station.upgrade(request, socket, head)
      return !!station
    },
    close: () => Promise.all([open.close(), members.close()]),
  }
}
