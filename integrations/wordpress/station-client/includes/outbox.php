<?php
/**
 * Takes messages to the station. They are stored first, and sent in order once the visitor has their page. So a station
 * that is down holds up no page, and gets its messages when it is back.
 *
 * @package StationClient
 */

namespace StationClient;

use WP_Error;

defined( 'ABSPATH' ) || exit;

/** Its value is `array( 'format' => 1, 'messages' => ... )`. A message has `members` and the JSON `body`. */
const OUTBOX = 'station_client_outbox';
/** The last failure's `time` and `text`. `is_waiting` says that its message will be tried again. */
const FAILURE = 'station_client_failure';
const RETRY_EVENT = 'station_client_retry';

const MAX_MESSAGES    = 200;
const MAX_BODY_BYTES  = 65536;
const TIMEOUT_SECONDS = 2;
/** After a failure, only WP-Cron tries again within this time. */
const PAUSE_SECONDS = 60;

/** Runs `$work` in one request at a time. Returns null, without running it, if the lock is not free within 5 seconds. */
function with_lock( string $name, callable $work ) {
	global $wpdb;
	$lock = 'station_' . md5( DB_NAME . $wpdb->prefix . $name );
	if ( ! $wpdb->get_var( $wpdb->prepare( 'SELECT GET_LOCK(%s, 5)', $lock ) ) ) {
		return null;
	}
	try {
		return $work();
	} finally {
		$wpdb->query( $wpdb->prepare( 'SELECT RELEASE_LOCK(%s)', $lock ) );
	}
}

/** Another request may have changed them since this one last looked, so this goes past the cache. */
function waiting_messages(): array {
	wp_cache_delete( OUTBOX, 'options' );
	wp_cache_delete( 'notoptions', 'options' );
	return get_option( OUTBOX )['messages'] ?? array();
}

/** `$change` gets the waiting messages, and returns the new list or null. Returns whether that list was stored. */
function change_outbox( callable $change ): bool {
	return (bool) with_lock(
		'outbox',
		function () use ( $change ) {
			$messages = $change( waiting_messages() );
			$outbox   = array(
				'format'   => 1,
				'messages' => $messages,
			);
			return null !== $messages && update_option( OUTBOX, $outbox, false );
		}
	);
}

function note_failure( string $text, bool $is_waiting ): WP_Error {
	$time = time();
	update_option( FAILURE, compact( 'time', 'text', 'is_waiting' ), false );
	return new WP_Error( 'station_client', $text );
}

/** Queues the fields of a POST. Returns true, or a WP_Error if they will not be sent. */
function enqueue( array $fields, bool $members = false ) {
	if ( '' === setting( 'address' ) || '' === setting( 'publish_key' ) ) {
		return new WP_Error( 'station_client', __( "Enter the station's address and publish key first.", 'station-client' ) );
	}
	$body = json_encode( $fields, JSON_UNESCAPED_UNICODE );
	if ( false === $body || strlen( $body ) > MAX_BODY_BYTES ) {
		return note_failure( __( 'A message was not sent. It is over 64 KiB, or is not valid as JSON in UTF-8.', 'station-client' ), false );
	}
	$message = compact( 'members', 'body' );
	if ( ! change_outbox( fn( $messages ) => count( $messages ) < MAX_MESSAGES ? array( ...$messages, $message ) : null ) ) {
		return note_failure( __( 'A message was not sent, because too many are waiting for the station.', 'station-client' ), true );
	}
	add_action( 'shutdown', __NAMESPACE__ . '\send_after_response', PHP_INT_MAX );
	return true;
}

/** Returns the status of the station's answer, which is 0 if there was none, and what went wrong. */
function post_to_station( string $address, string $body ): array {
	$response = wp_remote_post(
		preg_replace( '/^ws/', 'http', $address ),
		array(
			'timeout'     => TIMEOUT_SECONDS,
			'redirection' => 0,
			'body'        => $body,
			'headers'     => array(
				'Authorization' => 'Bearer ' . setting( 'publish_key' ),
				'Content-Type'  => 'application/json',
			),
		)
	);
	if ( is_wp_error( $response ) ) {
		/* translators: %s: the error. */
		return array( 0, sprintf( __( 'The station could not be reached (%s).', 'station-client' ), $response->get_error_message() ) );
	}
	$status = (int) wp_remote_retrieve_response_code( $response );
	$reply  = json_decode( wp_remote_retrieve_body( $response ), true );
	if ( true === ( $reply['ok'] ?? null ) ) {
		return array( $status, '' );
	}
	/* translators: %d: the HTTP status. */
	$unknown = sprintf( __( 'The address answered with status %d. Check that it is a station, and that it was started with STATION_PUBLISH_KEY.', 'station-client' ), $status );
	return array( $status, is_string( $reply['error'] ?? null ) ? $reply['error'] : $unknown );
}

/** Sends the oldest message. Returns false if there is none, or if it must be tried again later. */
function send_next(): bool {
	$message = waiting_messages()[0] ?? null;
	if ( ! $message ) {
		return false;
	}
	list( $status, $error ) = post_to_station( room_address( $message['members'] ), $message['body'] );
	// With these the station has refused this very message, which would hold up the rest for ever.
	$is_waiting = '' !== $error && ! in_array( $status, array( 400, 413, 507 ), true );
	if ( '' !== $error ) {
		note_failure( $error, $is_waiting );
	} elseif ( get_option( FAILURE )['is_waiting'] ?? false ) {
		delete_option( FAILURE );
	}
	return ! $is_waiting && change_outbox( fn( $messages ) => array_slice( $messages, 1 ) );
}

function is_paused(): bool {
	wp_cache_delete( FAILURE, 'options' );
	wp_cache_delete( 'notoptions', 'options' );
	$failure = get_option( FAILURE );
	return ( $failure['is_waiting'] ?? false ) && time() - $failure['time'] < PAUSE_SECONDS;
}

/** With `$heeds_pause`, nothing is tried if the request that had the lock before has just failed. */
function send_all( $heeds_pause = false ): void {
	with_lock(
		'sending',
		function () use ( $heeds_pause ) {
			$should_send = ! ( $heeds_pause && is_paused() );
			while ( $should_send ) {
				$should_send = send_next();
			}
		}
	);
	schedule_retry();
}

function schedule_retry(): void {
	if ( waiting_messages() && ! wp_next_scheduled( RETRY_EVENT ) ) {
		wp_schedule_single_event( time() + PAUSE_SECONDS, RETRY_EVENT );
	}
}

function send_after_response(): void {
	if ( is_paused() ) {
		schedule_retry();
		return;
	}
	ignore_user_abort( true );
	// Only some servers can end a response early. The others have at least sent all of it by now.
	if ( function_exists( 'fastcgi_finish_request' ) ) {
		fastcgi_finish_request();
	} elseif ( function_exists( 'litespeed_finish_request' ) ) {
		litespeed_finish_request();
	} else {
		flush();
	}
	send_all( true );
}

add_action( RETRY_EVENT, __NAMESPACE__ . '\send_all' );
