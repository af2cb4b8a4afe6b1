// Small DOM helpers for the no-code elements.

/** Creates an element. Strings among its children become text, and are never parsed as markup. */
export function createElement<Name extends keyof HTMLElementTagNameMap>(
  name: Name,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Name] {
  const element = document.createElement(name)
  for (const [attribute, value] of Object.entries(attributes)) element.setAttribute(attribute, value)
  element.append(...children)
  return element
}

/** Sets a node's text only if it differs, so that a selection in it stays and a screen reader does not repeat it. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text
}

/** Whether a node is an element that matches `selector`, or has a descendant that does. */
export const containsMatch = (node: Node, selector: string): boolean =>
  node instanceof Element && (node.matches(selector) || !!node.querySelector(selector))

/** The elements that match `selector`, among `root` and its descendants. */
export const matchesIn = (root: Element, selector: string): HTMLElement[] => [
  ...(root.matches(selector) ? [root as HTMLElement] : []),
  ...root.querySelectorAll<HTMLElement>(selector),
]

/** Whether a mutation has added or removed an element that matches `selector`, at any depth. */
export const addsOrRemoves = ({ addedNodes, removedNodes }: MutationRecord, selector: string): boolean =>
  [...addedNodes, ...removedNodes].some((node) => containsMatch(node, selector))
