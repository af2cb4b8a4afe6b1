<?php
/**
 * Publishes comments as they are approved.
 *
 * @package StationClient
 */

namespace StationClient;

use WP_Comment;

defined( 'ABSPATH' ) || exit;

function publish_comment( WP_Comment $comment ): void {
	$post = get_post( $comment->comment_post_ID );
	if ( ! setting( 'comments' ) || ! is_public( $post ) || 'comment' !== $comment->comment_type ) {
		return;
	}
	$as_text = fn( $html ) => html_entity_decode( wp_strip_all_tags( $html ), ENT_QUOTES | ENT_HTML5, 'UTF-8' );
	$data    = array(
		'name' => $as_text( $comment->comment_author ),
		'text' => $as_text( $comment->comment_content ),
	);
	station_client_publish( "comments.$post->ID", $data );
}

function on_comment_inserted( $id, WP_Comment $comment ): void {
	if ( '1' === (string) $comment->comment_approved ) {
		publish_comment( $comment );
	}
}

function on_comment_status( $status, $previous, WP_Comment $comment ): void {
	if ( 'approved' === $status && 'approved' !== $previous ) {
		publish_comment( $comment );
	}
}

function new_comments( array $given ): string {
	return message_list( bound_to( 'comments.' . get_the_ID(), 'comments' ), $given['lines'], __( 'New comments', 'station-client' ) );
}

add_action( 'wp_insert_comment', __NAMESPACE__ . '\on_comment_inserted', 10, 2 );
add_action( 'transition_comment_status', __NAMESPACE__ . '\on_comment_status', 10, 3 );
add_action( 'init', fn() => shortcode( 'comments', array( 'lines' => 20 ), __NAMESPACE__ . '\new_comments' ) );
