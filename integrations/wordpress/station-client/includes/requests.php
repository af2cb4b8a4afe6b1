<?php
/**
 * Answers the requests that the station forwards from pages.
 *
 * @package StationClient
 */

namespace StationClient;

use WP_Error;
use WP_REST_Request;
use WP_REST_Response;

defined( 'ABSPATH' ) || exit;

const REST_NAMESPACE = 'station-client/v1';
/** How far the station's clock and the site's may differ. */
const SIGNATURE_SECONDS = 300;

function forward_url(): string {
	return rest_url( REST_NAMESPACE . '/request' );
}

function check_signature( WP_REST_Request $request ) {
	$key      = setting( 'publish_key' );
	$time     = (string) $request->get_header( 'station-time' );
	$expected = hash_hmac( 'sha256', $time . '.' . $request->get_body(), $key );
	$is_valid = '' !== $key && hash_equals( $expected, (string) $request->get_header( 'station-signature' ) );
	if ( $is_valid && abs( time() - (int) $time ) <= SIGNATURE_SECONDS ) {
		return true;
	}
	$text = __( "The request is not the station's. Check the publish key and both clocks.", 'station-client' );
	return new WP_Error( 'station_client', $text, array( 'status' => 401 ) );
}

function answer_request( WP_REST_Request $request ) {
	$fields  = (array) json_decode( $request->get_body(), true );
	$message = $fields['message'] ?? null;
	$topic   = is_string( $message['topic'] ?? null ) ? $message['topic'] : '';
	// A station may serve other sites too, whose users have ids of their own.
	$is_own_room = in_array( $fields['room'] ?? '', array( room_path(), room_path( true ) ), true );
	$user_id     = has_members() && ctype_digit( (string) ( $fields['user'] ?? '' ) ) ? (int) $fields['user'] : 0;
	wp_set_current_user( $user_id );

	/**
	 * Filters the answer to a page's request. The current user is the visitor.
	 *
	 * @param mixed  $answer Null until a filter has answered. A WP_Error refuses the request, and its message is shown.
	 * @param string $topic  The request's topic, or '' if it has none.
	 * @param mixed  $data   Its data, or all of it if it has no topic. This is the visitor's own input.
	 */
	$answer = $is_own_room ? apply_filters( 'station_client_request', null, $topic, '' === $topic ? $message : ( $message['data'] ?? null ) ) : null;
	if ( null === $answer ) {
		return new WP_REST_Response( array( 'message' => __( 'The site has no answer to this request.', 'station-client' ) ), 404 );
	}
	return is_wp_error( $answer ) ? new WP_REST_Response( array( 'message' => $answer->get_error_message() ), 422 ) : $answer;
}

add_action(
	'rest_api_init',
	fn() => register_rest_route(
		REST_NAMESPACE,
		'/request',
		array(
			'methods'             => 'POST',
			'permission_callback' => __NAMESPACE__ . '\check_signature',
			'callback'            => __NAMESPACE__ . '\answer_request',
		)
	)
);
