<?php
/**
 * Removes the plugin's settings and secrets. An auction's bids stay with their post.
 *
 * @package StationClient
 */

defined( 'WP_UNINSTALL_PLUGIN' ) || exit;

delete_option( 'station_client' );
delete_option( 'station_client_outbox' );
delete_option( 'station_client_failure' );
wp_clear_scheduled_hook( 'station_client_retry' );
