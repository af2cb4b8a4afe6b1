// Intercepts the submissions of the form inside a `<station-form>`.
import { errorOf, type StationError } from '../../src/errors.js'

/** Whether an event belongs to `host`, rather than to another element of the same kind that is nested in it. */
const belongsTo = (host: Element, { target }: Event): boolean =>
  // The method comes from the prototype, because a field named `closest` hides the form's own.
  Element.prototype.closest.call(target, host.localName) === host

/**
 * Calls `listener` for each submission in `host`, after the page's own listeners inside `host` have run.
 *
 * One of those may stop the event from reaching `host`. The browser would then submit the form itself, and put its
 * values in the page's address. So this also listens on each node that the event will bubble through, and handles the
 * event wherever it is stopped.
 */
export function onSubmit(host: HTMLElement, listener: (event: SubmitEvent) => void): void {
  const handleAtLastNode = (event: Event): void => {
    const isLastNode = event.currentTarget === host || event.cancelBubble
    if (isLastNode && belongsTo(host, event)) listener(event as SubmitEvent)
  }
  const listenAlongPath = (event: Event): void => {
    const path = event.composedPath()
    for (const node of path.slice(0, path.indexOf(host))) {
      // Adding the listener afresh puts it after all those that the page has on this node by now.
      node.removeEventListener('submit', handleAtLastNode)
      node.addEventListener('submit', handleAtLastNode)
    }
  }
  host.addEventListener('submit', listenAlongPath, true)
  host.addEventListener('submit', handleAtLastNode)
}

/**
 * Cancels a click on a submit button in a `host` that has no form, and passes `onError` the reason. The HTML parser
 * drops a form that is inside another, as in a page that is all one form, and the button would submit the outer form.
 */
export function onSubmitWithoutForm(host: HTMLElement, onError: (error: StationError) => void): void {
  host.addEventListener('click', (event) => {
    if (event.defaultPrevented || host.querySelector('form') || !belongsTo(host, event)) return
    const button = (event.target as Element).closest<HTMLInputElement>('button, input')
    if (!/^(submit|image)$/.test(button?.type ?? '')) return
    event.preventDefault()
    const message = `<${host.localName}> has no <form> inside it, so nothing was sent. Add one, and keep it out of any other form.`
    onError(errorOf('bad-option', 'no-form', message))
  })
}
