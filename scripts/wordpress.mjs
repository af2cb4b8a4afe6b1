import { dirname } from 'node:path'
import { findInstalled } from './installed.mjs'

export const findPhp = () => findInstalled('PHP_PATH', ['php'])
export const findMariaDb = () => findInstalled('MARIADBD_PATH', ['mariadbd'], ['/usr/sbin/mariadbd'])

/** WordPress's folder, if it is installed with all that it needs to run. */
export function findWordPress() {
  const loader = findInstalled('WP_LOAD_PATH', [], ['/usr/share/wordpress/wp-load.php'])
  return loader && findPhp() && findMariaDb() && dirname(loader)
}
