import { defineConfig, type UserConfig } from 'vite'
import manifest from './package.json' with { type: 'json' }
import { lazyLitPolicy } from './scripts/lazy-lit-policy.mjs'
import { lazyTextCodecs } from './scripts/lazy-text-codecs.mjs'
import { banners } from './scripts/notices.mjs'

const shared = { target: 'es2022', sourcemap: true, emptyOutDir: false, minify: false }

/**
 * The engine imports none of these, and has @msgpack/msgpack bundled in. So a worker can load it by URL,
 * with no bundler or import map.
 */
const external = [
  /^lit\b/,
  'ws',
  'jose',
  /^node:/,
  ...Object.keys(manifest.peerDependencies).map((name) => new RegExp(`^${name}(/|$)`)),
]

const engine = { index: 'src/index.ts', server: 'src/server/index.ts', testing: 'src/testing/index.ts' }

const ADAPTERS = ['jotai', 'mobx', 'mqtt', 'pinia', 'react', 'redux', 'socket.io', 'valtio', 'vue', 'zustand']

/** A script that holds all that it needs. */
const script = (entry: string, file: string): UserConfig['build'] => ({
  // The directive goes inside the wrapper. At the top, it would also govern whatever a site joins on after this script.
  rolldownOptions: { output: { strict: false, intro: '"use strict";' }, checks: { pluginTimings: false } },
  minify: 'terser',
  // A script is read in its page's character set, even UTF-16, unless it starts with a byte-order mark.
  terserOptions: {
    format: { ascii_only: true, comments: false, preamble: `\ufeff${banners[file]}` },
  },
  lib: { entry, formats: ['iife'], name: 'StationClient', fileName: () => file },
})

/** One for each `--mode`. scripts/build.mjs runs them all. */
const builds: Record<string, () => UserConfig['build']> = {
  esm: () => ({
    lib: {
      entry: {
        ...engine,
        ...Object.fromEntries(ADAPTERS.map((name) => [name, `src/adapters/${name}.ts`])),
        cli: 'src/server/cli.ts',
        element: 'components/element.ts',
        components: 'components/index.ts',
      },
      formats: ['es'],
    },
    rolldownOptions: { external, output: { chunkFileNames: 'chunks/[name].js' } },
  }),
  // Lit has no CommonJS build, so the elements have none either.
  cjs: () => ({
    outDir: 'dist/cjs',
    lib: { entry: engine, formats: ['cjs'] },
    rolldownOptions: {
      external,
      // The station finds the scripts that it serves from its own file. `createRequire` takes a path as well as a URL.
      transform: { define: { 'import.meta.url': '__filename' } },
      output: { chunkFileNames: 'chunks/[name].cjs' },
    },
  }),
  iife: () => script('components/script.ts', 'station-client.iife.js'),
  all: () => script('components/all-script.ts', 'station-client.all.iife.js'),
  worker: () => script('src/features/worker-script.ts', 'station-client.worker.js'),
}

export default defineConfig(({ mode }) => ({
  logLevel: 'warn',
  plugins: { esm: [], cjs: [lazyTextCodecs] }[mode] ?? [lazyLitPolicy],
  build: { ...shared, ...builds[mode]?.() },
}))
