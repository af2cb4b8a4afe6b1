<?php
/**
 * A post's auction: its price, its form, and the rule that a bid must be the highest.
 *
 * @package StationClient
 */

namespace StationClient;

use WP_Error;

defined( 'ABSPATH' ) || exit;

/** The post's meta key. Its value is `array( 'format' => 1, 'price' => ..., 'user_id' => ... )`. */
const HIGHEST_BID = '_station_client_bid';
const AMOUNT      = '/^\d{1,12}(\.\d{1,2})?$/D';

/** The starting price in the post's own shortcode. It is null unless the post is public, as its price goes to all visitors. */
function starting_price( int $post_id ): ?string {
	$post = $post_id ? get_post( $post_id ) : null;
	if ( ! is_public( $post ) || ! preg_match( '/' . get_shortcode_regex( array( 'station_auction' ) ) . '/', $post->post_content, $parts ) ) {
		return null;
	}
	$start = unwrap( html_entity_decode( ( (array) shortcode_parse_atts( $parts[3] ) )['start'] ?? '1' ) );
	return preg_match( AMOUNT, $start ) ? $start : null;
}

function auction( array $given ): string {
	$post_id  = (int) get_the_ID();
	$start    = starting_price( $post_id );
	$currency = strtoupper( $given['currency'] );
	if ( null === $start || ! preg_match( '/^[A-Z]{3}$/D', $currency ) ) {
		return element( 'p', array(), esc_html__( "An auction goes in a published post's own text, with a start such as 3.50 and a currency such as GBP.", 'station-client' ) );
	}
	$price  = get_post_meta( $post_id, HIGHEST_BID, true )['price'] ?? $start;
	$shown  = array(
		'data-station-text'   => 'price',
		'data-station-format' => "currency:$currency",
		'role'                => 'status',
	);
	$lot    = array(
		'type'  => 'hidden',
		'name'  => 'lot',
		'value' => $post_id,
	);
	$amount = array(
		'name' => 'amount',
		'type' => 'number',
		'min'  => 0,
		'step' => '0.01',
	);
	$sender = array(
		'topic'       => 'station-client.bid',
		'path'        => 'text',
		'reset-after' => true,
	);
	return element( 'p', bound_to( "lot.$post_id", 'price' ) + $shown, esc_html( number_format_i18n( (float) $price, 2 ) . " $currency" ) )
		. form( $sender, element( 'input', $lot ) . field( __( 'Your bid', 'station-client' ), $amount ) . button( __( 'Bid', 'station-client' ) ) );
}

/** Call it with the lot's lock held, so that prices reach the outbox in the order in which they were accepted. */
function place_bid( int $post_id, float $start, float $price ) {
	wp_cache_delete( $post_id, 'post_meta' );
	$highest = get_post_meta( $post_id, HIGHEST_BID, true )['price'] ?? null;
	if ( null === $highest ? $price < $start : $price <= $highest ) {
		return new WP_Error( 'station_client', __( 'That bid is too low.', 'station-client' ) );
	}
	/** Filters whether a bid that is high enough is accepted. Return a WP_Error to refuse it, as after a closing time. */
	$verdict = apply_filters( 'station_client_bid', true, $post_id, $price );
	if ( true !== $verdict ) {
		return is_wp_error( $verdict ) ? $verdict : new WP_Error( 'station_client', __( 'The bid was refused.', 'station-client' ) );
	}
	$user_id = get_current_user_id();
	if ( ! update_post_meta( $post_id, HIGHEST_BID, array( 'format' => 1 ) + compact( 'price', 'user_id' ) ) ) {
		return null;
	}
	station_client_publish( "lot.$post_id", compact( 'price' ), array( 'retain' => true ) );
	return array( 'text' => __( 'Your bid is the highest.', 'station-client' ) );
}

function answer_bid( $answer, string $topic, $data ) {
	if ( 'station-client.bid' !== $topic ) {
		return $answer;
	}
	$post_id = (int) unwrap( $data['lot'] ?? '' );
	$amount  = unwrap( $data['amount'] ?? '' );
	$start   = starting_price( $post_id );
	if ( null === $start ) {
		return new WP_Error( 'station_client', __( 'This auction is not open.', 'station-client' ) );
	}
	if ( ! is_user_logged_in() ) {
		return new WP_Error( 'station_client', __( 'Log in to bid.', 'station-client' ) );
	}
	if ( ! preg_match( AMOUNT, $amount ) ) {
		return new WP_Error( 'station_client', __( 'Enter an amount, such as 3.50.', 'station-client' ) );
	}
	return with_lock( "lot $post_id", fn() => place_bid( $post_id, (float) $start, (float) $amount ) )
		?? new WP_Error( 'station_client', __( 'The bid could not be stored. Try again.', 'station-client' ) );
}

add_action( 'init', fn() => shortcode( 'auction', array( 'currency' => 'USD' ), __NAMESPACE__ . '\auction' ) );
add_filter( 'station_client_request', __NAMESPACE__ . '\answer_bid', 10, 3 );
