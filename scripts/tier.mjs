const TIERS = ['quick', 'ci', 'full']

/** Which tests to run: those of `npm test`, `npm run test:ci` or `npm run test:full`. The runners' configs read it. */
export function readTier(fallback) {
  const tier = process.env.TEST_TIER ?? fallback
  if (!TIERS.includes(tier)) throw new Error(`TEST_TIER must be one of ${TIERS.join(', ')}, not "${tier}".`)
  return tier
}
