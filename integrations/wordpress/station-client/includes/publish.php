<?php
/**
 * The function with which a theme or a plugin publishes.
 *
 * @package StationClient
 */

defined( 'ABSPATH' ) || exit;

/**
 * Sends `{ topic, data }` to the open pages, once the present request has been answered.
 *
 * @param string $topic   The topic's name.
 * @param mixed  $data    Anything that JSON can carry. With `retain`, null clears the topic.
 * @param array  $options `retain`: true, or how many to keep for later visitors. `members`: true for logged-in users only.
 *                        `user`: one user's id.
 * @return true|WP_Error An error if the message will not be sent.
 */
function station_client_publish( string $topic, $data, array $options = array() ) {
	if ( array_diff_key( $options, array_flip( array( 'retain', 'members', 'user' ) ) ) ) {
		return new WP_Error( 'station_client', __( 'The options are retain, members and user.', 'station-client' ) );
	}
	$is_for_members = ! empty( $options['members'] );
	$is_for_user    = array_key_exists( 'user', $options );
	if ( ( $is_for_members || $is_for_user ) && ! StationClient\has_members() ) {
		return new WP_Error( 'station_client', __( 'Private messages need a token secret. Enter one in the settings.', 'station-client' ) );
	}
	if ( $is_for_user && ( ! is_numeric( $options['user'] ) || $options['user'] < 1 ) ) {
		return new WP_Error( 'station_client', __( "user must be a user's id.", 'station-client' ) );
	}
	unset( $options['members'] );
	return StationClient\enqueue( compact( 'topic', 'data' ) + $options, $is_for_members );
}
