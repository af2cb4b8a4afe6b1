import { build } from 'vite'

/** Bundles the element's module with Lit, as an app's build would, and serves it. Returns its address. */
export async function serveElementModule(site) {
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'silent',
    build: { write: false, lib: { entry: 'dist/element.js', formats: ['es'] } },
  })
  return site.add(output[0].code, { path: '/element.js' })
}
