import { createElement } from '../dom.js'
import { STATUS_TEXTS, type Outcome } from './outcome.js'

/** Why a submission was ignored. It is a `possible` repeat if the last one may not have arrived, or may have differed. */
export type Repeat = 'certain' | 'possible'

const REPEAT_TEXTS: Record<Repeat, string> = {
  certain: ' This was submitted already.',
  possible: ' This was submitted already. To send it again, type in any field first.',
}

/** The line under a form. Each text is the fallback of a slot, so that the page can replace it. */
export class StatusLine {
  readonly node = createElement('div', { part: 'status idle', role: 'status' })
  readonly #repeatNotice = createElement('slot', { name: 'again' })

  show({ state, text = '' }: Outcome): void {
    const isAnswer = state === 'answer'
    const words = isAnswer && text ? '' : text || STATUS_TEXTS[state]
    const value = isAnswer ? [createElement('span', { part: 'value' }, text)] : []
    this.node.setAttribute('part', `status ${state}`)
    this.node.replaceChildren(createElement('slot', { name: state }, words), ...value)
  }

  addRepeatNotice(repeat: Repeat): void {
    this.#repeatNotice.textContent = REPEAT_TEXTS[repeat]
    this.node.append(this.#repeatNotice)
  }
}
