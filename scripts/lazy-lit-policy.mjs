/** Stands in for `trustedTypes` inside lit-html. It creates a policy when that is first used. */
function lazily(trustedTypes) {
  if (!trustedTypes) return undefined
  return {
    emptyScript: trustedTypes.emptyScript,
    createPolicy(name, rules) {
      let policy
      return {
        createHTML(text) {
          policy ??= trustedTypes.createPolicy(name, rules)
          return policy.createHTML(text)
        },
      }
    },
  }
}

/**
 * A Vite plugin for the scripts, which carry their own Lit. lit-html creates a Trusted Types policy as it loads. That
 * throws on a page whose `trusted-types` list omits `lit-html`, and on a page that allows the name once, it takes the
 * name from the page's own Lit. With this plugin, the policy is created when an `html` template is first drawn, which
 * only a user's subclass does.
 */
export const lazyLitPolicy = {
  name: 'lazy-lit-policy',
  transform(code, id) {
    if (!id.endsWith('/lit-html/lit-html.js')) return undefined
    const changed = code.replace(/\w+\.trustedTypes\b/, `(${lazily})($&)`)
    if (changed === code)
      this.error('lit-html no longer reads `trustedTypes` as scripts/lazy-lit-policy.mjs expects.')
    return { code: changed, map: null }
  },
}
