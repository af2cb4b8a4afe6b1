const tags = new Set(['station-client'])

/** Lets other elements find a client that was defined under another tag. */
export function addClientTag(tag: string): void {
  tags.add(tag)
}

export const clientSelector = (): string => [...tags].map((tag) => CSS.escape(tag)).join()
