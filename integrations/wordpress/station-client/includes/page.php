<?php
/**
 * Puts the script and the tags on every page.
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

const CLIENT_ID         = 'station';
const MEMBERS_CLIENT_ID = 'station-members';

/** Writes an element. An attribute that is true has no value, and one that is false or null is left out. `$html` is not escaped. */
function element( string $name, array $attributes = array(), string $html = '' ): string {
	$start = $name;
	foreach ( $attributes as $attribute => $value ) {
		if ( false !== $value && null !== $value ) {
			$start .= true === $value ? " $attribute" : sprintf( ' %s="%s"', $attribute, esc_attr( $value ) );
		}
	}
	return in_array( $name, array( 'img', 'input' ), true ) ? "<$start>" : "<$start>$html</$name>";
}

/** Whether anyone may read a post. Only then may what is said of it go to the public room. */
function is_public( ?\WP_Post $post ): bool {
	return $post && is_post_publicly_viewable( $post ) && '' === $post->post_password;
}

/** Each user has a group of their own, so that no tab shares a socket or a value with the last user's. */
function client_tag( bool $is_for_members ): string {
	return element(
		'station-client',
		array(
			'id'        => $is_for_members ? MEMBERS_CLIENT_ID : CLIENT_ID,
			'url'       => room_address( $is_for_members ),
			'token-url' => has_members() ? token_url( $is_for_members ) : null,
			'group'     => is_user_logged_in() ? 'user-' . get_current_user_id() : null,
			'bind'      => true,
		)
	);
}

function asset_url( string $name ): string {
	$version = filemtime( dirname( PLUGIN_FILE ) . "/assets/$name" );
	return add_query_arg( 'ver', $version, plugins_url( "assets/$name", PLUGIN_FILE ) );
}

function enqueue_assets(): void {
	if ( '' !== setting( 'address' ) ) {
		wp_enqueue_script( 'station-client', asset_url( 'station-client.all.iife.js' ), array(), null, true );
		wp_enqueue_style( 'station-client', asset_url( 'station-client.css' ), array(), null );
	}
}

function print_tags(): void {
	if ( '' === setting( 'address' ) ) {
		return;
	}
	$theme  = array(
		'for'          => CLIENT_ID,
		'topic'        => 'theme',
		'local'        => true,
		'path'         => 'dark',
		'toggle-class' => 'station-dark',
	);
	$logout = array(
		'for'      => CLIENT_ID,
		'topic'    => logout_topic(),
		'redirect' => wp_login_url(),
	);
	// Every value has been escaped by `element()`.
	echo client_tag( false ), element( 'station-on', $theme ), is_user_logged_in() ? element( 'station-on', $logout ) : '';
}

add_action( 'wp_enqueue_scripts', __NAMESPACE__ . '\enqueue_assets' );
add_action( 'wp_footer', __NAMESPACE__ . '\print_tags' );
