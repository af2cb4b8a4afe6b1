import './storage-default.js'
import './index.js'
import './script.js'
import { LitElement } from 'lit'
import * as features from '../src/features/index.js'
import { StationController } from './controllers/station-controller.js'

// The global may be from the smaller script, loaded first. Features use only its public surface, so they fit it too.
const { StationClient } = globalThis as unknown as { StationClient: object }
if (!('presence' in StationClient)) Object.assign(StationClient, features, { LitElement, StationController })
