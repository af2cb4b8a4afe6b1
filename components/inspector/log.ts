import { createElement } from '../dom.js'

/** Formats a time as `HH:MM:SS`, in the local time zone. */
const formatTime = (time: number): string => new Date(time).toTimeString().slice(0, 'HH:MM:SS'.length)

/** Shows the last lines of a log, newest first. It draws once a frame at most, and not at all in a hidden tab. */
export class Log {
  // `aria-live` is off, because a screen reader that read out a busy station's log would drown out the page.
  readonly element = createElement('div', {
    part: 'log',
    role: 'log',
    'aria-live': 'off',
    'aria-label': 'Log',
    tabindex: '0',
  })
  readonly #limit: () => number
  #undrawnLines: { time: number; text: string }[] = []
  #isPaused = false
  #isDrawScheduled = false

  constructor(limit: () => number) {
    this.#limit = limit
  }

  /** Pauses or resumes the drawing, and returns whether it is now paused. Lines are still collected during a pause. */
  togglePause(): boolean {
    this.#isPaused = !this.#isPaused
    this.#draw()
    return this.#isPaused
  }

  add(text: string): void {
    this.#undrawnLines.push({ time: Date.now(), text })
    if (this.#undrawnLines.length > this.#limit()) this.#undrawnLines.shift()
    if (this.#isDrawScheduled) return
    this.#isDrawScheduled = true
    requestAnimationFrame(() => {
      this.#isDrawScheduled = false
      this.#draw()
    })
  }

  clear(): void {
    this.#undrawnLines = []
    this.element.replaceChildren()
  }

  #draw(): void {
    if (this.#isPaused) return
    for (const { time, text } of this.#undrawnLines.splice(0))
      this.element.prepend(createElement('p', { part: 'line' }, `${formatTime(time)} ${text}`))
    for (const line of [...this.element.children].slice(this.#limit())) line.remove()
  }
}
