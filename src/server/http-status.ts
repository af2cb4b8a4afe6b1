/** The HTTP status codes that the station answers with. */
export const HTTP_STATUS = {
  ok: 200,
  unauthorized: 401,
  forbidden: 403,
  notFound: 404,
  upgradeRequired: 426,
  internalError: 500,
  unavailable: 503,
} as const
