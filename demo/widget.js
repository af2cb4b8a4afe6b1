import { shareColour } from './colour.js'
import { ports } from './ports.js'

const { bridgeFrame, topics } = window.StationClient
const station = document.querySelector('station-client')

bridgeFrame(station, parent, { origin: `http://${location.hostname}:${ports.site}` })
shareColour(topics(station))
