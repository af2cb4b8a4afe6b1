import { StationClientElement } from './station-client-element.js'

// The script may be loaded twice, or beside the module. The first definition serves them all.
if (globalThis.customElements && !customElements.get('station-client'))
  customElements.define('station-client', StationClientElement)

export { StationClientElement }
