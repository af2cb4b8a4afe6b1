import { defineConfig, type UserConfig } from 'vite'
import { trimLibraries } from './scripts/trim-libraries.mjs'
import { banner } from './scripts/notices.mjs'

const shared = { target: 'es2022', sourcemap: true, emptyOutDir: false, minify: false }

/** MessagePack is bundled, so that a worker can import the module by URL, with no bundler or import map. */
const external = [/^lit\b/, 'ws', /^node:/]

const engine = { index: 'src/index.ts', server: 'src/server/index.ts' }

/** One for each `--mode`. scripts/build.mjs runs them all. */
const builds: Record<string, UserConfig['build']> = {
  esm: {
    lib: {
      entry: {
        ...engine,
        cli: 'src/server/cli.ts',
        element: 'components/element.ts',
        components: 'components/index.ts',
      },
      formats: ['es'],
    },
    rolldownOptions: { external, output: { chunkFileNames: 'chunks/[name].js' } },
  },
  // Lit has no CommonJS build, so the elements have none either.
  cjs: {
    outDir: 'dist/cjs',
    lib: { entry: engine, formats: ['cjs'] },
    rolldownOptions: { external, output: { chunkFileNames: 'chunks/[name].cjs' } },
  },
  iife: {
    rolldownOptions: { output: { strict: true } },
    minify: 'terser',
    // A script is read in its page's character set, even UTF-16, unless it starts with a byte-order mark.
    terserOptions: {
      ecma: 2020,
      // MessagePack's internal methods, which nothing calls by a computed name.
      mangle: { properties: { regex: /^(encode|decode|write|read|look|ensure|reinitialize)[A-Z]\w*$/ } },
      compress: { passes: 3 },
      format: { ascii_only: true, comments: false, preamble: `\ufeff${banner}` },
    },
    lib: {
      entry: 'components/script.ts',
      formats: ['iife'],
      name: 'StationClient',
      fileName: () => 'station-client.iife.js',
    },
  },
}

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  plugins: mode === 'iife' ? trimLibraries() : [],
  build: { ...shared, ...builds[mode] },
}))
