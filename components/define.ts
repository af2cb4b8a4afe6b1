import type { StationElement } from './station-element.js'

/** The script may be loaded twice, or beside the module. The first definition of a tag serves them all. */
export function defineOnce(
  element: CustomElementConstructor & Pick<typeof StationElement, 'define' | 'defaultTag'>,
): void {
  if (globalThis.customElements && !customElements.get(element.defaultTag)) element.define()
}
