<?php
/**
 * Plugin Name:       Station Client
 * Description:       A live banner, chat, auction, viewer count and members' feed, over one WebSocket for all of a visitor's tabs.
 * Version:           0.1.0
 * Requires at least: 6.1
 * Requires PHP:      8.0
 * License:           Apache-2.0
 * Text Domain:       station-client
 * Update URI:        false
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

const PLUGIN_FILE = __FILE__;

require __DIR__ . '/includes/settings.php';
require __DIR__ . '/includes/outbox.php';
require __DIR__ . '/includes/publish.php';
require __DIR__ . '/includes/users.php';
require __DIR__ . '/includes/requests.php';
require __DIR__ . '/includes/page.php';
require __DIR__ . '/includes/shortcodes.php';
require __DIR__ . '/includes/auction.php';
require __DIR__ . '/includes/comments.php';

if ( is_admin() ) {
	require __DIR__ . '/includes/admin.php';
}
