import { css, html } from 'lit'
import { StationClient } from '../src/client.js'
import { StationError } from '../src/errors.js'
import { StationClientElement } from './element.js'

const scope = globalThis as { StationClient?: unknown }
// An element with this id would be a global too, so only an earlier copy of the class is left in place.
if (typeof scope.StationClient !== 'function')
  scope.StationClient = Object.assign(StationClient, { StationError, html, css })

// Some editors strip unknown tags and keep scripts, so the script's data attributes can stand for the element's.
const script = document.currentScript
// A saved or restored copy of the page has the element already.
if (
  script?.hasAttribute('data-url') &&
  !script.previousElementSibling?.matches('station-client[data-from-script]')
) {
  const element = document.createElement('station-client')
  element.toggleAttribute('data-from-script')
  for (const name of ['id', ...StationClientElement.observedAttributes]) {
    const value = script.getAttribute(`data-${name}`)
    if (value !== null) element.setAttribute(name, value)
  }
  script.before(element)
  // Turbo empties the head of all but its scripts and styles at each visit, and does not run this script again.
  if (script.parentNode === document.head)
    new MutationObserver(() => {
      if ('Turbo' in scope && !element.isConnected) script.before(element)
    }).observe(document.head, { childList: true })
}
