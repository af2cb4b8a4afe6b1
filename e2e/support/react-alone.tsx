// Compiled with the libraries' own types checked too, and with no other entry imported.
import 'station-client/react'

export const tag = <station-text topic="price" />
