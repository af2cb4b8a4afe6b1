import { build } from 'vite'

/** Bundles a module with all that it imports, as an app's build would. Returns its code. */
export async function bundle(entry) {
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'silent',
    build: { write: false, lib: { entry, formats: ['es'] } },
  })
  return output[0].code
}
