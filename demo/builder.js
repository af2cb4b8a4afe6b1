// The embed builder: shows the code for the chosen options, and tries a connection with them.
import { snippet } from './snippet.js'
import { byId } from './view.js'

const TRIAL_MS = 5000
const form = byId('options')
/** Ends the trial that is running. */
let endTrial = () => {}

function attributes() {
  const data = new FormData(form)
  const given = ['url', 'group', 'codec', 'reliable', 'durable'].map((name) => [
    name,
    form.elements[name].type === 'checkbox' ? data.has(name) : data.get(name).trim(),
  ])
  return Object.fromEntries(given.filter(([, value]) => value))
}

function showCode() {
  const { script, asScript, inspector } = form.elements
  inspector.disabled = asScript.checked
  byId('code').textContent = snippet({
    script: script.value.trim() || script.placeholder,
    attributes: attributes(),
    asScript: asScript.checked,
    inspector: inspector.checked,
  })
  byId('copied').textContent = ''
}

function showTrial(state, text) {
  byId('trial').dataset.state = state
  byId('trial').textContent = text
}

/** Connects as the embed would, but in a group of its own, so that the result is never another tab's socket. */
function tryConnection() {
  endTrial()
  const { url, codec, reliable } = attributes()
  if (!url)
    return showTrial('', 'With no station there is nothing to try. The tabs will talk to each other only.')
  const client = new window.StationClient(url, {
    codec,
    reliable,
    group: `trial ${Math.random()}`,
    connectTimeoutMs: TRIAL_MS,
  })
  const trial = new AbortController()
  const end = (state, text) => {
    endTrial()
    showTrial(state, text)
  }
  const on = (type, listener) => client.addEventListener(type, listener, { signal: trial.signal })
  endTrial = () => {
    trial.abort()
    client.close()
  }

  showTrial('', 'Connecting…')
  on('error', (event) => {
    event.preventDefault()
    end('offline', event.detail.message)
  })
  on('statuschange', ({ detail }) => {
    const advice = /^(wss|https):/i.test(url)
      ? 'The station must also admit your own site’s origin.'
      : 'For a site on https, use the station’s public wss:// address.'
    if (detail === 'online') end('online', `Connected. ${advice}`)
    if (detail === 'offline')
      end(
        'offline',
        'No connection. Check the address, that the station runs, and that it admits this page’s origin.',
      )
  })
}

async function copy() {
  try {
    await navigator.clipboard.writeText(byId('code').textContent)
    byId('copied').textContent = 'Copied.'
  } catch {
    getSelection().selectAllChildren(byId('code'))
    byId('copied').textContent = 'The browser would not copy it. It is selected, for you to copy.'
  }
}

form.elements.url.value ||= `ws://${location.host}/live`
form.addEventListener('input', ({ target }) => {
  showCode()
  if (!['url', 'codec', 'reliable'].includes(target.name)) return
  endTrial()
  showTrial('', 'Not tried yet.')
})
form.addEventListener('submit', (event) => {
  event.preventDefault()
  tryConnection()
})
byId('copy').addEventListener('click', copy)
showCode()
