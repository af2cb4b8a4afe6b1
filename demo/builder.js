// The Builder: shows a job at work, and the code for it.
import { JOBS } from './jobs.js'
import { hubKey } from './ports.js'
import { curlLines, embedCode, postsOf, stationCommand } from './snippet.js'
import { addressIn, tryConnection } from './trial.js'
import { byId } from './view.js'

const DEMO_ROOM = `ws://${location.host}/hub/builder`
const NO_ADDRESS = 'This is not a whole address. Start it with wss://, as in wss://live.example.com/site.'
const form = byId('options')
const fields = form.elements
let trial = new AbortController()

const chosenJob = () => JOBS[fields.job.value]

function attributes() {
  const { group, codec, reliable, durable } = fields
  const given = {
    url: addressIn(fields.url.value),
    group: group.value.trim(),
    codec: codec.value,
    reliable: reliable.checked,
    durable: durable.checked,
  }
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value))
}

function showCode() {
  const job = chosenJob()
  const { url } = attributes()
  const { script, asScript, inspector } = fields
  // A station serves the script itself.
  script.placeholder = new URL('/station-client.all.iife.js', (url ?? DEMO_ROOM).replace(/^ws/, 'http'))
  inspector.disabled = asScript.checked
  const isMissing = !url && (fields.url.value.trim() !== '' || !job.isLocal)
  byId('code').textContent = isMissing
    ? `<!-- Enter the station's address first. -->`
    : embedCode(job, {
        script: script.value.trim() || script.placeholder,
        attributes: attributes(),
        asScript: asScript.checked,
        inspector: inspector.checked,
      })
  byId('command').textContent = stationCommand(job)
  byId('curl').textContent = url
    ? curlLines(job, url, url === DEMO_ROOM ? hubKey : '$STATION_PUBLISH_KEY')
    : ''
  byId('station-step').hidden = !!job.isLocal
  byId('curl-step').hidden = !byId('curl').textContent
  byId('note').textContent = job.note ?? ''
  byId('copied').textContent = ''
}

function showPreview() {
  const job = chosenJob()
  byId('preview').innerHTML = job.markup
  byId('preview').querySelector('[redirect]')?.remove()
  byId('sample').hidden = !job.posts
}

async function sendSample() {
  const headers = { authorization: `Bearer ${hubKey}` }
  for (const post of postsOf(chosenJob()))
    await fetch(new URL(DEMO_ROOM).pathname, { method: 'POST', headers, body: new URLSearchParams(post) })
}

function showTrial(state, text) {
  trial.abort()
  trial = new AbortController()
  byId('trial').dataset.state = state
  byId('trial').textContent = text
}

async function tryAddress() {
  const { url, ...options } = attributes()
  if (!url && fields.url.value.trim()) return showTrial('offline', NO_ADDRESS)
  if (!url)
    return showTrial('', 'With no station there is nothing to try. The tabs will talk to each other only.')
  showTrial('', 'Connecting…')
  const { isGood, text } = await tryConnection(url, options, trial.signal)
  showTrial(isGood ? 'online' : 'offline', text)
}

async function copy(code) {
  try {
    await navigator.clipboard.writeText(code.textContent)
    byId('copied').textContent = 'Copied.'
  } catch {
    getSelection().selectAllChildren(code)
    byId('copied').textContent = 'The browser would not copy it. It is selected, for you to copy.'
  }
}

fields.job.append(...Object.entries(JOBS).map(([name, { title }]) => new Option(title, name)))
fields.url.value ||= DEMO_ROOM
form.addEventListener('input', ({ target }) => {
  showCode()
  if (target.name === 'job') showPreview()
  if (['url', 'codec', 'reliable'].includes(target.name)) showTrial('', 'Not tried yet.')
})
form.addEventListener('submit', (event) => {
  event.preventDefault()
  tryAddress()
})
byId('sample').addEventListener('click', sendSample)
for (const button of document.querySelectorAll('[data-copy]'))
  button.addEventListener('click', () => copy(byId(button.dataset.copy)))
showCode()
showPreview()
