<?php
/**
 * Gives visitors their tokens, and tells the station and the other tabs of a logout.
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

const TOKEN_ACTION  = 'station_client_token';
const TOKEN_SECONDS = 900;
/** With a token secret every socket needs a token, so those who are not logged in get one under this name. */
const GUEST = 'guest';

/** The REST API would need a nonce to see the login, and a cached page's nonce expires. */
function token_url( bool $is_for_members = false ): string {
	$query = array( 'action' => TOKEN_ACTION ) + ( $is_for_members ? array( 'members' => 1 ) : array() );
	return add_query_arg( $query, admin_url( 'admin-ajax.php', 'relative' ) );
}

function is_member(): bool {
	/** Filters whether the present user may read the members' room. By default, all who are logged in may. */
	return is_user_logged_in() && is_user_member_of_blog() && apply_filters( 'station_client_is_member', true, get_current_user_id() );
}

function base64_url( string $bytes ): string {
	return rtrim( strtr( base64_encode( $bytes ), '+/', '-_' ), '=' );
}

function token(): string {
	$claims = array(
		'sub'   => is_user_logged_in() ? (string) get_current_user_id() : GUEST,
		'exp'   => time() + TOKEN_SECONDS,
		'jti'   => wp_generate_uuid4(),
		'rooms' => is_member() ? array( room_path(), room_path( true ) ) : array( room_path() ),
	);
	$signed = base64_url( '{"alg":"HS256","typ":"JWT"}' ) . '.' . base64_url( wp_json_encode( $claims ) );
	return $signed . '.' . base64_url( hash_hmac( 'sha256', $signed, setting( 'token_secret' ), true ) );
}

/** It changes nothing, and other sites' pages cannot read the answer, so it needs no nonce. */
function answer_with_token(): void {
	header( 'Content-Type: text/plain' );
	if ( ! has_members() ) {
		status_header( 404 );
	} elseif ( isset( $_GET['members'] ) && ! is_member() ) {
		status_header( is_user_logged_in() ? 403 : 401 );
	} else {
		echo esc_html( token() );
	}
	exit;
}

/** Only the pages of one login know this name, so a logout leaves the user's other devices where they are. */
function logout_topic(): string {
	return 'logout.' . substr( wp_hash( 'station_client_logout' . wp_get_session_token() ), 0, 16 );
}

function announce_logout( int $user_id ): void {
	if ( ! $user_id ) {
		return;
	}
	station_client_publish( logout_topic(), true, has_members() ? array( 'user' => $user_id ) : array() );
	disconnect( $user_id );
}

/** The user's pages then ask for new tokens, which they get only where the user is still logged in. */
function disconnect( int $user_id ): void {
	if ( has_members() ) {
		enqueue(
			array(
				'disconnect' => (string) $user_id,
				'reason'     => 'The login has changed.',
			)
		);
	}
}

add_action( 'wp_ajax_' . TOKEN_ACTION, __NAMESPACE__ . '\answer_with_token' );
add_action( 'wp_ajax_nopriv_' . TOKEN_ACTION, __NAMESPACE__ . '\answer_with_token' );
add_action( 'wp_logout', __NAMESPACE__ . '\announce_logout' );
add_action( 'deleted_user', __NAMESPACE__ . '\disconnect' );
