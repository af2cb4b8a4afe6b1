import { defineOnce } from './define.js'
import { StationClientElement } from './station-client-element.js'

defineOnce(StationClientElement)

export { StationClientElement }
export { StationController, type StationControllerOptions } from './controllers/station-controller.js'
export { StationClientChangeEvent } from './events.js'
