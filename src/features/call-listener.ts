/**
 * Runs a user's listener, and logs what it throws or rejects with. A listener that fails must not stop the other
 * listeners, nor raise the page's `error` event.
 */
export function callListener(listener: () => unknown): void {
  new Promise((resolve) => resolve(listener())).catch((error) => console.error(error))
}
