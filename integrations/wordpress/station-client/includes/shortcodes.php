<?php
/**
 * The shortcodes. Anyone who can write a post can use them, so each attribute is only ever text, a number or a web address.
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

/** WordPress does not know curled quotes, and so takes each further word between them for an attribute with no name. */
function rejoin_curled( array $given ): array {
	$joined = array();
	$open   = null;
	foreach ( $given as $name => $value ) {
		if ( is_int( $name ) && null !== $open ) {
			$joined[ $open ] .= " $value";
			continue;
		}
		$joined[ $name ] = $value;
		$open            = preg_match( '/^[\x{2018}-\x{201e}]/u', html_entity_decode( $value ) ) ? $name : null;
	}
	return $joined;
}

/** `$render` gets the attributes, with these defaults. Curled quotes from an editor are dropped. */
function shortcode( string $name, array $defaults, callable $render ): void {
	add_shortcode(
		"station_$name",
		function ( $given ) use ( $name, $defaults, $render ) {
			$attributes = shortcode_atts( $defaults, rejoin_curled( (array) $given ), "station_$name" );
			$decoded    = array_map( fn( $value ) => unwrap( html_entity_decode( (string) $value ) ), $attributes );
			return '' === setting( 'address' ) ? '' : $render( $decoded );
		}
	);
}

/** The attributes that tie an element to a topic of the public room. */
function bound_to( string $topic, string $kind ): array {
	return array(
		'class'              => "station-$kind",
		'data-station-for'   => CLIENT_ID,
		'data-station-topic' => $topic,
	);
}

function text_of( string $path, string $tag = 'span' ): string {
	return element( $tag, array( 'data-station-text' => $path ) );
}

/** A list with a row for each message, which shows its `name` and `text`. */
function message_list( array $attributes, string $length, string $label ): string {
	$attributes += array(
		'data-station-list' => $length,
		'aria-label'        => $label,
		'tabindex'          => 0,
	);
	return element( 'ul', $attributes, element( 'li', array( 'hidden' => true ), text_of( 'name', 'b' ) . ' ' . text_of( 'text' ) ) );
}

function field( string $label, array $attributes ): string {
	return element( 'label', array(), esc_html( $label ) . ' ' . element( 'input', $attributes + array( 'required' => true ) ) );
}

function button( string $label, array $attributes = array() ): string {
	return element( 'button', $attributes + array( 'class' => 'wp-element-button' ), esc_html( $label ) );
}

function form( array $attributes, string $html ): string {
	$form = array(
		'method' => 'dialog',
		'class'  => 'station-form',
	);
	return element( 'div', array(), element( 'station-form', array( 'for' => CLIENT_ID ) + $attributes, element( 'form', $form, $html ) ) );
}

function banner( array $given ): string {
	$attributes = array(
		'data-station-show' => 'text',
		'hidden'            => true,
	);
	return element( 'div', array( 'role' => 'status' ), element( 'p', bound_to( $given['topic'], 'banner' ) + $attributes, text_of( 'text' ) ) );
}

function chat( array $given ): string {
	$name   = array(
		'name'      => 'name',
		'maxlength' => 40,
		'value'     => wp_get_current_user()->display_name ?? '',
	);
	$text   = array(
		'name'         => 'text',
		'maxlength'    => 500,
		'autocomplete' => 'off',
	);
	$sender = array(
		'mode'        => 'relay',
		'topic'       => $given['topic'],
		'reset-after' => 'text',
	);
	$fields = field( __( 'Name', 'station-client' ), $name ) . field( __( 'Message', 'station-client' ), $text );
	return message_list( bound_to( $given['topic'], 'chat' ), $given['lines'], __( 'Chat', 'station-client' ) )
		. form( $sender, $fields . button( __( 'Send', 'station-client' ) ) );
}

function viewers( array $given ): string {
	$attributes = array(
		'data-station-show' => '',
		'hidden'            => true,
	);
	$count      = array(
		'data-station-text'   => '',
		'data-station-format' => 'number',
	);
	$sentence   = str_replace( '%s', element( 'span', $count ), esc_html( $given['text'] ) );
	return element( 'div', bound_to( '$viewers', 'viewers' ) + $attributes, $sentence );
}

function logout(): string {
	return element( 'div', array( 'class' => 'station-logout' ), wp_loginout( '', false ) );
}

function theme_switch(): string {
	$choice = fn( $label, $value ) => button( $label, array( 'name' => 'dark' ) + compact( 'value' ) );
	$sender = array(
		'mode'  => 'local',
		'topic' => 'theme',
	);
	return form( $sender, $choice( __( 'Light', 'station-client' ), 'false' ) . $choice( __( 'Dark', 'station-client' ), 'true' ) );
}

/** The members' socket is opened only on pages that have a feed. */
function feed( array $given ): string {
	if ( ! has_members() || ! is_member() ) {
		$link = is_user_logged_in() ? '' : ' ' . wp_loginout( (string) get_permalink(), false );
		return element( 'p', array( 'class' => 'station-feed' ), esc_html__( 'This is for members.', 'station-client' ) . $link );
	}
	add_action( 'wp_footer', __NAMESPACE__ . '\print_members_tag', 11 );
	$attributes = array(
		'data-station-for'          => MEMBERS_CLIENT_ID,
		'data-station-newest-first' => true,
	);
	return message_list( $attributes + bound_to( $given['topic'], 'feed' ), $given['lines'], __( "Members' feed", 'station-client' ) );
}

function print_members_tag(): void {
	// Every value has been escaped by `element()`.
	echo client_tag( true );
}

function text( array $given ): string {
	$attributes = array(
		'data-station-text'   => $given['path'],
		'data-station-format' => $given['format'],
	);
	return element( 'span', bound_to( $given['topic'], 'text' ) + $attributes, esc_html( $given['default'] ) );
}

function image( array $given ): string {
	$address    = esc_url_raw( $given['src'], array( 'http', 'https' ) );
	$attributes = array(
		'data-station-src'  => 'url',
		'data-station-show' => '' === $address ? 'url' : null,
		'hidden'            => '' === $address,
		'src'               => '' === $address ? null : $address,
		'alt'               => $given['alt'],
	);
	return element( 'div', array(), element( 'img', bound_to( $given['topic'], 'image' ) + $attributes ) );
}

function live_link( array $given ): string {
	$attributes = array(
		'data-station-href' => 'url',
		'data-station-text' => 'text',
		'data-station-show' => 'url',
		'hidden'            => true,
	);
	return element( 'div', array(), element( 'a', bound_to( $given['topic'], 'link' ) + $attributes, esc_html( $given['text'] ) ) );
}

function progress( array $given ): string {
	$attributes = array(
		'data-station-value' => 'value',
		'max'                => (float) $given['max'],
		'value'              => 0,
		'aria-label'         => $given['label'],
	);
	return element( 'div', array(), element( 'progress', bound_to( $given['topic'], 'progress' ) + $attributes ) );
}

function add_shortcodes(): void {
	$topic = fn( string $topic, array $more = array() ) => compact( 'topic' ) + $more;
	$lines = array( 'lines' => 20 );
	$empty = fn( string ...$names ) => array_fill_keys( $names, '' );
	/* translators: %s: the number of browsers. */
	$viewers = array( 'text' => __( 'People viewing: %s', 'station-client' ) );
	$bar     = array(
		'max'   => 100,
		'label' => __( 'Progress', 'station-client' ),
	);
	shortcode( 'banner', $topic( 'banner' ), __NAMESPACE__ . '\banner' );
	shortcode( 'chat', $topic( 'chat', $lines ), __NAMESPACE__ . '\chat' );
	shortcode( 'viewers', $viewers, __NAMESPACE__ . '\viewers' );
	shortcode( 'logout', array(), __NAMESPACE__ . '\logout' );
	shortcode( 'theme', array(), __NAMESPACE__ . '\theme_switch' );
	shortcode( 'feed', $topic( 'feed', $lines ), __NAMESPACE__ . '\feed' );
	shortcode( 'text', $empty( 'topic', 'path', 'format', 'default' ), __NAMESPACE__ . '\text' );
	shortcode( 'image', $topic( 'image', $empty( 'src', 'alt' ) ), __NAMESPACE__ . '\image' );
	shortcode( 'link', $topic( 'link', array( 'text' => __( 'Open', 'station-client' ) ) ), __NAMESPACE__ . '\live_link' );
	shortcode( 'progress', $topic( 'progress', $bar ), __NAMESPACE__ . '\progress' );
}

add_action( 'init', __NAMESPACE__ . '\add_shortcodes' );
