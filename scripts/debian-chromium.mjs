import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root, run } from './run.mjs'

const FOLDER = join(root, 'node_modules/.cache/debian-chromium')

/** Where `unpackDebianChromium` puts the script that starts the browser. */
export const DEBIAN_CHROMIUM = join(FOLDER, 'chromium')

export const isDebian = () =>
  existsSync('/etc/os-release') && /^ID=debian$/m.test(readFileSync('/etc/os-release', 'utf8'))

const LAUNCHER = `#!/bin/sh
here=$(dirname "$0")
for folder in "$here"/files/lib/*-linux-* "$here"/files/usr/lib/*-linux-* "$here"/files/usr/lib/*-linux-*/pulseaudio; do
  LD_LIBRARY_PATH="$folder\${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
done
export LD_LIBRARY_PATH FONTCONFIG_FILE="$here/fonts.conf"
exec "$here/files/usr/lib/chromium/chromium" "$@"
`

const FONTS = `<fontconfig>
  <dir prefix="relative">files/usr/share/fonts</dir>
  <dir>/usr/share/fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>
`

/**
 * Downloads Debian's Chromium, with each library and font that this machine lacks, and unpacks them inside node_modules.
 * It needs no root, and changes nothing outside that folder.
 */
export function unpackDebianChromium() {
  const apt = join(FOLDER, 'apt')
  for (const name of ['lists', 'archives']) mkdirSync(join(apt, name, 'partial'), { recursive: true })
  const settings = [`Dir::State::Lists=${apt}/lists`, `Dir::Cache=${apt}`, 'Debug::NoLocking=true']
  const aptGet = (...args) =>
    run('apt-get', ['-qq', ...settings.flatMap((setting) => ['-o', setting]), ...args])

  console.log("No Chromium is installed, so Debian's is being downloaded.")
  aptGet('update')
  // With `--reinstall`, the browser is downloaded even if a copy is installed where PATH does not lead.
  aptGet(
    'install',
    '--download-only',
    '--reinstall',
    '--no-install-recommends',
    'chromium',
    'chromium-common',
  )
  for (const file of readdirSync(join(apt, 'archives')).filter((name) => name.endsWith('.deb')))
    run('dpkg-deb', ['--extract', join(apt, 'archives', file), join(FOLDER, 'files')])
  rmSync(apt, { recursive: true })

  writeFileSync(join(FOLDER, 'fonts.conf'), FONTS)
  // The launcher is written last, so that an interrupted download is not taken for a browser.
  writeFileSync(DEBIAN_CHROMIUM, LAUNCHER, { mode: 0o755 })
}
