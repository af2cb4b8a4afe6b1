import { applyUpdate, encodeStateAsUpdate, encodeStateVector } from 'yjs'

/** Keeps a Yjs document the same in every tab and browser of a station's room. */
export function shareDoc(station, doc) {
  // While offline, updates go only to the other tabs. They need no queue, because each new connection starts with an
  // exchange of state vectors.
  const send = (yjs, local = !station.online) => station.relay({ yjs }, { local })
  const greet = () => send({ vector: encodeStateVector(doc) })

  doc.on('update', (update, origin) => {
    if (origin !== station) send({ update })
  })

  station.addEventListener('message', ({ detail, from }) => {
    const { update, vector } = detail?.yjs ?? {}
    try {
      if (update) applyUpdate(doc, update, station)
      if (!vector) return
      const answer = { update: encodeStateAsUpdate(doc, vector) }
      // The answer to a greeting includes this side's vector too. The answer to an answer does not, which ends the
      // exchange.
      if (!update) answer.vector = encodeStateVector(doc)
      send(answer, from !== 'station' || !station.online)
    } catch (error) {
      console.error('A message was ignored, because it is not a valid Yjs update.', error)
    }
  })

  station.addEventListener('statuschange', () => {
    if (station.online) greet()
  })
  greet()
}
