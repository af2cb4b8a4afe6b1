// How the store's entries name a user.

/** The id of the user that `authorize` returned, or of an argument that stands for a user, if it has one. */
export function userIdOf(user: unknown): string | undefined {
  const id = typeof user === 'object' ? (user as { id?: unknown } | null)?.id : user
  const isUsable = typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint'
  return isUsable ? String(id) : undefined
}

/** The `to` of an entry for all of a user's connections. No session's id has a colon. */
export const addressOf = (userId: string): string => `user:${userId}`

/** The `to` of an entry that closes a user's connections. Its frame is the reason. */
export const disconnectionOf = (userId: string): string => `disconnect:${userId}`
