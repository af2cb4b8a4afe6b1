<?php
/**
 * The stored settings, and the addresses that follow from them.
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

const OPTION = 'station_client';

/** `format` is the version of this option. `address` is the public room's, in its ws: or wss: form. */
const DEFAULTS = array(
	'format'       => 1,
	'address'      => '',
	'publish_key'  => '',
	'token_secret' => '',
	'comments'     => false,
);

function setting( string $name ) {
	return wp_parse_args( get_option( OPTION, array() ), DEFAULTS )[ $name ];
}

/** Members need tokens, or anyone could join their room. */
function has_members(): bool {
	return '' !== setting( 'address' ) && '' !== setting( 'token_secret' );
}

function room_address( bool $is_for_members = false ): string {
	return setting( 'address' ) . ( $is_for_members ? '/members' : '' );
}

function room_path( bool $is_for_members = false ): string {
	return (string) wp_parse_url( room_address( $is_for_members ), PHP_URL_PATH );
}

/** Drops the spaces and quotes that come with pasted text. */
function unwrap( $text ): string {
	$wrapping = '[\s\x{a0}\x{200b}\x{feff}"\'`\x{2018}-\x{201e}]+';
	return is_string( $text ) ? (string) preg_replace( "/^$wrapping|$wrapping$/u", '', $text ) : '';
}

/** Gives an address as it was typed its one form, with a room. Returns null if it is no address. */
function normalize_address( string $typed ): ?string {
	if ( '' === $typed ) {
		return '';
	}
	$with_scheme = str_contains( $typed, '://' ) ? $typed : "wss://$typed";
	if ( ! preg_match( '#^(?:ws|http)(s?)://([\w.-]+|\[[\da-f:]+\])(:\d+)?(/[\w./-]*)?$#i', $with_scheme, $parts ) ) {
		return null;
	}
	$room = rtrim( $parts[4] ?? '', '/' );
	return strtolower( "ws$parts[1]://$parts[2]" ) . ( $parts[3] ?? '' ) . ( '' === $room ? '/site' : $room );
}
