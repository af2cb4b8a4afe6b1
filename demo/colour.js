import { byId } from './view.js'

const COLOURS = ['Blue', 'Green', 'Amber']

/** Fills the colour picker, and keeps it in step with every other through a retained topic. */
export function shareColour(news) {
  for (const colour of COLOURS) {
    const button = Object.assign(document.createElement('button'), { textContent: colour })
    button.addEventListener('click', () => news.publish('colour', colour, { retain: true, local: true }))
    byId('colours').append(button)
  }
  const show = (colour) => (byId('colour').textContent = byId('colour').dataset.colour = colour)
  news.subscribe('colour', show, { self: true })
}
