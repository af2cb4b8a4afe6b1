import type { StationElement } from './station-element.js'

/** The script may be loaded twice, or beside the module. The first definition of a tag serves them all. Returns whether this is it. */
export function defineOnce(
  element: CustomElementConstructor & Pick<typeof StationElement, 'define' | 'defaultTag'>,
): boolean {
  const isNew = !!globalThis.customElements && !customElements.get(element.defaultTag)
  if (isNew) element.define()
  return isNew
}
