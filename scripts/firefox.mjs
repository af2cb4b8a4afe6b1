import { join } from 'node:path'
import { findInstalled } from './installed.mjs'

/** The path of an installed Firefox, if there is one. */
export const findFirefox = () =>
  findInstalled(
    'FIREFOX_PATH',
    ['firefox-esr', 'firefox'],
    [
      '/Applications/Firefox.app/Contents/MacOS/firefox',
      join(process.env.PROGRAMFILES ?? '', 'Mozilla Firefox/firefox.exe'),
    ],
  )

/** Keeps the browser from calling home. */
export const QUIET_PREFS = {
  'app.normandy.enabled': false,
  'app.update.disabledForTesting': true,
  'browser.region.network.url': '',
  'datareporting.healthreport.uploadEnabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'media.gmp-manager.updateEnabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'services.settings.server': 'data:,#remote-settings-dummy/v1',
  'toolkit.telemetry.enabled': false,
}

/** A release build ignores `services.settings.server` without this. */
export const QUIET_ENV = { MOZ_REMOTE_SETTINGS_DEVTOOLS: '1' }
