/** Makes an element. Strings among its children are text, and never markup. */
export function make<Name extends keyof HTMLElementTagNameMap>(
  name: Name,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Name] {
  const element = document.createElement(name)
  for (const [attribute, value] of Object.entries(attributes)) element.setAttribute(attribute, value)
  element.append(...children)
  return element
}

/** Leaves equal text alone, so that a selection in it stays and a screen reader does not repeat it. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text
}

/** Whether a node is an element that matches `selector`, or holds one. */
export const holds = (node: Node, selector: string): boolean =>
  node instanceof Element && (node.matches(selector) || !!node.querySelector(selector))

/** Whether a mutation has added or removed such a node. */
export const moves = ({ addedNodes, removedNodes }: MutationRecord, selector: string): boolean =>
  [...addedNodes, ...removedNodes].some((node) => holds(node, selector))
