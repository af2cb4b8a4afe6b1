import { byId } from './view.js'

const COLOURS = ['Blue', 'Green', 'Amber']

/** Fills the colour picker, and keeps it in step with all the other pickers through a retained topic. */
export function shareColour(news) {
  for (const colour of COLOURS) {
    const button = Object.assign(document.createElement('button'), { textContent: colour })
    button.addEventListener('click', () => news.publish('colour', colour, { retain: true, local: true }))
    byId('colours').append(button)
  }
  const show = (colour) => {
    byId('colour').dataset.colour = colour
    byId('colour').textContent = colour
  }
  news.subscribe('colour', show, { self: true })
}
