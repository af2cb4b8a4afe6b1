import { startBindings } from './bindings/binder.js'
import { defineOnce } from './define.js'
import { StationFormElement } from './form/station-form-element.js'
import { StationInspectorElement } from './inspector/station-inspector-element.js'
import { StationOnElement } from './on/station-on-element.js'
import { StationSyncElement } from './sync/station-sync-element.js'
import { StationTextElement } from './text/station-text-element.js'

export * from './element.js'
export { StationAnswerEvent } from './events.js'
export {
  StationFormElement,
  StationInspectorElement,
  StationOnElement,
  StationSyncElement,
  StationTextElement,
}

defineOnce(StationSyncElement)
defineOnce(StationTextElement)
defineOnce(StationFormElement)
defineOnce(StationInspectorElement)
// The script may be loaded twice, and only one copy may fill in the page. A server that renders has no page.
if (defineOnce(StationOnElement) && 'document' in globalThis) startBindings()
