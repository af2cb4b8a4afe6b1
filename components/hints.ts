// Tells an author in the console about a mistake in the markup. A hint raises no event, and stops nothing.

const given = new Set<string>()
/** Names of this length or less are near one another too often for two slips to count. */
const SHORT_NAME = 5

/** Gives each hint once, with the element to inspect. */
export function hint(element: Element, sentence: string): void {
  if (given.has(sentence)) return
  given.add(sentence)
  console.warn('%s', `station-client: ${sentence}`, element)
}

/** Whether `a` becomes `b` by adding, dropping, changing or swapping up to `slips` letters. */
function isWithin(slips: number, a: string, b: string): boolean {
  if (a === b) return true
  if (a[0] === b[0]) return isWithin(slips, a.slice(1), b.slice(1))
  if (!slips) return false
  const swapped = a.charAt(1) + a.charAt(0) + a.slice(2)
  const repairs = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
    [swapped, b],
  ] as const
  return repairs.some(([left, right]) => isWithin(slips - 1, left, right))
}

/** The known name that `name` is most likely a misspelling of. */
export const nearest = (name: string, known: readonly string[]): string | undefined =>
  known.find((other) => isWithin(1, name, other)) ??
  known.find((other) => name.length > SHORT_NAME && isWithin(2, name, other))

/** Frameworks add attributes of their own, so only one that is close to one of `known` gets a hint. */
export function hintAtMisspellings(element: Element, known: readonly string[]): void {
  for (const name of element.getAttributeNames()) {
    if (
      known.includes(name) ||
      name in HTMLElement.prototype ||
      !/^(?!on|data-|aria-|[vx]-)[a-z][\w-]*$/.test(name)
    )
      continue
    const isAddress = (name === 'src' || name === 'href') && known.includes('url')
    const meant = isAddress ? 'url' : nearest(name, known)
    if (meant && !element.hasAttribute(meant))
      hint(element, `<${element.localName}> has no attribute "${name}". Did you mean "${meant}"?`)
  }
}
