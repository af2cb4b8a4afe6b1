/** The HTTP status codes that the station answers with. */
export const HTTP_STATUS = {
  ok: 200,
  notModified: 304,
  badRequest: 400,
  unauthorized: 401,
  forbidden: 403,
  notFound: 404,
  contentTooLarge: 413,
  unsupportedMediaType: 415,
  upgradeRequired: 426,
  internalError: 500,
  unavailable: 503,
  gatewayTimeout: 504,
  insufficientStorage: 507,
} as const
