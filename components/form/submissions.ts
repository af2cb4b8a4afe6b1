import { StationError } from '../../src/errors.js'

/** Whether `host` is the nearest element of its kind around the target of `event`. */
const isOwn = (host: Element, { target }: Event): boolean =>
  // A field named `closest` hides a form's own method.
  Element.prototype.closest.call(target, host.localName) === host

/** Calls `listener` for each submission in `host`, after the page's own listeners in there. */
export function onSubmit(host: HTMLElement, listener: (event: SubmitEvent) => void): void {
  const heard = (event: Event): void => {
    // If it were missed because the page has stopped it, the browser would put the form's values in the address.
    if ((event.currentTarget === host || event.cancelBubble) && isOwn(host, event))
      listener(event as SubmitEvent)
  }
  const followUp = (event: Event): void => {
    const path = event.composedPath()
    for (const step of path.slice(0, path.indexOf(host))) {
      // Added anew, it comes after all that the page has there now.
      step.removeEventListener('submit', heard)
      step.addEventListener('submit', heard)
    }
  }
  host.addEventListener('submit', followUp, true)
  host.addEventListener('submit', heard)
}

/**
 * Cancels a click on a submit button in a `host` that has no form, and says why. The HTML parser drops a form that is
 * inside another, as in a page that is all one form, and the button would submit that one.
 */
export function onFormless(host: HTMLElement, fail: (error: StationError) => void): void {
  host.addEventListener('click', (event) => {
    if (event.defaultPrevented || host.querySelector('form') || !isOwn(host, event)) return
    const button = (event.target as Element).closest<HTMLInputElement>('button, input')
    if (!/^(submit|image)$/.test(button?.type ?? '')) return
    event.preventDefault()
    const sentence = `<${host.localName}> has no <form> inside it, so nothing was sent. Add one, and keep it out of any other form.`
    fail(new StationError('bad-option', sentence))
  })
}
