import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { freePort } from '../../scripts/free-port.mjs'
import { findMariaDb, findPhp, findWordPress } from '../../scripts/wordpress.mjs'
import { until } from './fixtures.js'

export const PASSWORD = 'password'
const run = promisify(execFile)

const configFor = (url, folder) => `<?php
define('DB_NAME', 'site');
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:${folder}/db.sock');
define('DB_CHARSET', 'utf8mb4');
define('WP_HOME', '${url}');
define('WP_SITEURL', '${url}');
// The site may reach loopback, where the station is, and nothing else.
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
define('FS_METHOD', 'direct');
define('WP_DEBUG', true);
define('WP_DEBUG_DISPLAY', false);
define('WP_DEBUG_LOG', '${folder}/php.log');
$table_prefix = 'wp_';
if (!defined('ABSPATH')) define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
`

/** Keeps the site from sending mail or asking for updates and avatars. `?classic` opens the classic editor. */
const OFFLINE_PLUGIN = `<?php
add_filter('pre_wp_mail', '__return_true');
add_filter('pre_option_show_avatars', '__return_zero');
add_filter('use_block_editor_for_post', fn($isOn) => $isOn && !isset($_GET['classic']));
foreach (['core', 'plugins', 'themes'] as $kind) remove_action('admin_init', "_maybe_update_$kind");
`

/** Starts a new WordPress on loopback, in a temporary folder. Its users are named after their roles. */
export async function startWordPress() {
  const folder = mkdtempSync(join(tmpdir(), 'station-wordpress-'))
  const site = join(folder, 'site')
  const host = `127.0.0.1:${await freePort()}`
  const url = `http://${host}`
  const servers = []
  const serve = (command, args, env) => {
    // PHP's workers are processes of their own, so each server gets a group that can be ended whole.
    const child = spawn(command, args, { stdio: 'ignore', detached: true, env: { ...process.env, ...env } })
    servers.push({ child, exited: once(child, 'exit') })
  }
  const runPhp = (code) =>
    run(findPhp(), ['-r', code], { cwd: site, env: { ...process.env, HTTP_HOST: host } })
  const extension = join(site, 'wp-content/mu-plugins/for-the-tests.php')

  const wordpress = {
    url,
    /** Runs PHP in the site, with `input` as `$input`. Resolves with what the code returns. */
    async php(code, input = null) {
      const encoded = Buffer.from(JSON.stringify(input)).toString('base64')
      const { stdout } =
        await runPhp(`require 'wp-load.php'; $input = json_decode(base64_decode('${encoded}'), true);
        echo json_encode((function () use ($input) { ${code} })());`)
      return JSON.parse(stdout)
    },
    /** Adds PHP that runs with every request, as a theme's would. */
    extend: (code) => appendFileSync(extension, code),
    /** Saves a post as that user, through the filters that the editors use. Resolves with its id and address. */
    save: (content, { as = 'administrator', ...fields } = {}) =>
      wordpress.php(
        `wp_set_current_user(get_user_by('login', $input['as'])->ID);
        $id = wp_insert_post(wp_slash($input['fields']));
        return ['id' => $id, 'url' => get_permalink($id)];`,
        { as, fields: { post_title: 'A post', post_status: 'publish', post_content: content, ...fields } },
      ),
    /** PHP's warnings and errors that name the plugin. */
    faults: () =>
      readFileSync(join(folder, 'php.log'), 'utf8')
        .split('\n')
        .filter((line) => line.includes('plugins/station-client')),
    async close() {
      for (const { child } of servers) if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL')
      await Promise.all(servers.map(({ exited }) => exited))
      rmSync(folder, { recursive: true, force: true })
    },
  }

  try {
    const database = ['--no-defaults', `--datadir=${folder}/db`, `--user=${userInfo().username}`]
    await run('mariadb-install-db', [
      ...database,
      '--auth-root-authentication-method=normal',
      '--skip-test-db',
    ])
    serve(findMariaDb(), [
      ...database,
      '--skip-networking',
      `--socket=${folder}/db.sock`,
      '--innodb-flush-log-at-trx-commit=0',
    ])
    // Debian's WordPress links to its libraries, so the links are followed.
    cpSync(findWordPress(), site, { recursive: true, dereference: true })
    writeFileSync(join(site, 'wp-config.php'), configFor(url, folder))
    writeFileSync(join(folder, 'php.log'), '')
    mkdirSync(join(site, 'wp-content/mu-plugins'), { recursive: true })
    writeFileSync(extension, OFFLINE_PLUGIN)
    const create = `(new mysqli('localhost', 'root', '', '', 0, '${folder}/db.sock'))->query('CREATE DATABASE site');`
    await until(() => runPhp(create).then(() => 'created', String)).toBe('created')
    await runPhp(`define('WP_INSTALLING', true); require 'wp-load.php'; require 'wp-admin/includes/upgrade.php';
      add_filter('pre_http_request', fn() => new WP_Error('offline'));
      wp_install('Harbour Tea', 'administrator', 'administrator@example.test', false, '', '${PASSWORD}');
      foreach (['author', 'subscriber'] as $role)
        wp_insert_user(['user_login' => $role, 'user_pass' => '${PASSWORD}', 'user_email' => "$role@example.test", 'role' => $role]);`)
    serve(
      findPhp(),
      ['-d', 'opcache.enable_cli=1', '-d', 'opcache.revalidate_freq=0', '-S', host, '-t', site],
      { PHP_CLI_SERVER_WORKERS: '4' },
    )
    await until(() => fetch(url).then(({ status }) => status, String)).toBe(200)
  } catch (error) {
    await wordpress.close()
    throw error
  }
  return wordpress
}
