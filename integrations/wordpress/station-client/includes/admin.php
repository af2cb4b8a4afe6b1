<?php
/**
 * The settings page: saving, testing, and publishing from the back office.
 *
 * @package StationClient
 */

namespace StationClient;

defined( 'ABSPATH' ) || exit;

const PAGE       = 'station-client';
const CAPABILITY = 'manage_options';
const FEED_LINES = 20;

/** A secret is never shown again, so an empty field keeps the one that is stored. */
function sanitize_settings( $given ): array {
	$given   = (array) $given;
	$address = normalize_address( unwrap( $given['address'] ?? '' ) );
	if ( null === $address ) {
		add_settings_error( OPTION, 'address', esc_html__( 'The address was not saved. Enter one such as https://live.example.com.', 'station-client' ) );
	}
	$secret = function ( string $name ) use ( $given ): string {
		$typed = unwrap( $given[ $name ] ?? '' );
		if ( ! empty( $given[ "forget_$name" ] ) ) {
			return '';
		}
		return '' === $typed ? setting( $name ) : $typed;
	};
	return array(
		'address'      => $address ?? setting( 'address' ),
		'publish_key'  => $secret( 'publish_key' ),
		'token_secret' => $secret( 'token_secret' ),
		'comments'     => ! empty( $given['comments'] ),
	) + DEFAULTS;
}

function checkbox( string $name, string $label, bool $is_checked = false ): string {
	$box = array(
		'type'    => 'checkbox',
		'name'    => OPTION . "[$name]",
		'checked' => $is_checked,
	);
	return element( 'label', array(), element( 'input', $box ) . ' ' . esc_html( $label ) );
}

function add_text_field( string $name, string $label, string $help ): void {
	$is_secret = 'address' !== $name;
	$is_saved  = $is_secret && '' !== setting( $name );
	$input     = array(
		'id'           => "station-$name",
		'name'         => OPTION . "[$name]",
		'class'        => 'regular-text',
		'type'         => $is_secret ? 'password' : 'text',
		'autocomplete' => $is_secret ? 'new-password' : 'off',
		'value'        => $is_secret ? '' : setting( $name ),
		'placeholder'  => $is_saved ? __( 'Saved. Leave it empty to keep it.', 'station-client' ) : null,
	);
	$html      = element( 'input', $input ) . ' ' . ( $is_saved ? checkbox( "forget_$name", __( 'Remove', 'station-client' ) ) : '' )
		. element( 'p', array( 'class' => 'description' ), esc_html( $help ) );
	add_settings_field( $name, esc_html( $label ), fn() => print( $html ), PAGE, 'default', array( 'label_for' => "station-$name" ) );
}

function register_settings(): void {
	register_setting( PAGE, OPTION, array( 'sanitize_callback' => __NAMESPACE__ . '\sanitize_settings' ) );
	add_settings_section( 'default', '', '__return_null', PAGE );
	add_text_field( 'address', __( 'Station address', 'station-client' ), __( 'Such as https://live.example.com. Without a path, the room is /site.', 'station-client' ) );
	add_text_field( 'publish_key', __( 'Publish key', 'station-client' ), __( "The station's STATION_PUBLISH_KEY.", 'station-client' ) );
	add_text_field( 'token_secret', __( 'Token secret', 'station-client' ), __( "The station's STATION_TOKEN_SECRET, if it has one. The members' feed and bids need it.", 'station-client' ) );
	$comments = checkbox( 'comments', __( 'Publish comments as they are approved', 'station-client' ), setting( 'comments' ) );
	add_settings_field( 'comments', esc_html__( 'Comments', 'station-client' ), fn() => print( $comments ), PAGE );
}

/** Returns what went wrong, or '' if the station has it all. */
function carry_out( string $task, string $text ): string {
	$queued = true;
	if ( 'banner' === $task ) {
		$queued = station_client_publish( 'banner', '' === $text ? null : compact( 'text' ), array( 'retain' => true ) );
	} elseif ( 'feed' === $task ) {
		$options = array(
			'members' => true,
			'retain'  => FEED_LINES,
		);
		$queued  = '' === $text ? new \WP_Error( 'station_client', __( 'Enter some text first.', 'station-client' ) ) : station_client_publish( 'feed', compact( 'text' ), $options );
	} else {
		$error = post_to_station( room_address() . '/test', '{"topic":"test","data":true}' )[1];
		if ( '' !== $error ) {
			return $error;
		}
	}
	if ( is_wp_error( $queued ) ) {
		return $queued->get_error_message();
	}
	delete_option( FAILURE );
	send_all();
	return get_option( FAILURE )['text'] ?? '';
}

/** The page is loaded again afterwards, so that a reload does not publish twice. */
function on_task(): void {
	if ( ! current_user_can( CAPABILITY ) ) {
		wp_die( esc_html__( 'You may not do that.', 'station-client' ), 403 );
	}
	check_admin_referer( 'station_client_task' );
	$task = sanitize_key( $_POST['task'] ?? '' );
	// Pages show this as text, so it is kept as it was typed. `sanitize_text_field` would drop "<3" and "%20".
	$text  = is_string( $_POST['text'] ?? null ) ? trim( wp_unslash( $_POST['text'] ) ) : '';
	$error = carry_out( $task, $text );
	$done  = 'test' === $task ? __( 'The station takes the publish key.', 'station-client' ) : __( 'Published.', 'station-client' );
	add_settings_error( OPTION, $task, esc_html( '' === $error ? $done : $error ), '' === $error ? 'success' : 'error' );
	set_transient( 'settings_errors', get_settings_errors(), 30 );
	$query = array( 'settings-updated' => 'true' ) + ( 'test' === $task ? array( 'tested' => 1 ) : array() );
	wp_safe_redirect( add_query_arg( $query, admin_url( 'options-general.php?page=' . PAGE ) ) );
	exit;
}

/** The browser tests the socket, since only it can show that the station admits the site's pages. */
function enqueue_test(): void {
	$test = array(
		'address' => room_address(),
		'token'   => has_members() ? token() : '',
		'texts'   => array(
			'good'        => __( 'Pages can connect.', 'station-client' ),
			'unreachable' => __( "This browser cannot connect. Check that the station's --origin names this site, and that a site on https has a station on https.", 'station-client' ),
			'needsSecret' => __( 'The station needs tokens. Enter its token secret.', 'station-client' ),
			'open'        => __( "The station admits anyone, so the members' feed is not private. Start it with STATION_TOKEN_SECRET.", 'station-client' ),
			'wrongSecret' => __( "The station refuses this site's tokens. Check the token secret and both clocks.", 'station-client' ),
		),
	);
	wp_enqueue_script( 'station-client-test', asset_url( 'test-connection.js' ), array(), null, true );
	wp_add_inline_script( 'station-client-test', 'window.stationClientTest = ' . wp_json_encode( $test, JSON_HEX_TAG ), 'before' );
}

function print_task( string $task, string $button, string $label = '' ): void {
	?>
	<form method="post" action="<?php echo esc_url( admin_url( 'admin-post.php' ) ); ?>">
		<input type="hidden" name="action" value="station_client_task">
		<input type="hidden" name="task" value="<?php echo esc_attr( $task ); ?>">
		<input type="hidden" name="_wpnonce" value="<?php echo esc_attr( wp_create_nonce( 'station_client_task' ) ); ?>">
		<p>
			<?php if ( '' !== $label ) : ?>
				<label><?php echo esc_html( $label ); ?><br><input type="text" name="text" class="regular-text"></label>
			<?php endif; ?>
			<button class="button"><?php echo esc_html( $button ); ?></button>
		</p>
	</form>
	<?php
}

function station_command(): string {
	$home   = wp_parse_url( home_url() );
	$origin = "$home[scheme]://$home[host]" . ( isset( $home['port'] ) ? ":$home[port]" : '' );
	return "station-client serve --origin $origin --data station-data --viewers --client-topic chat --retain chat=20 --forward '" . forward_url() . "'";
}

function print_page(): void {
	?>
	<div class="wrap">
		<h1><?php echo esc_html( get_admin_page_title() ); ?></h1>
		<p><?php esc_html_e( 'Start the station with this command, and with the two secrets in its environment:', 'station-client' ); ?></p>
		<p><code id="station-command" style="overflow-wrap: anywhere"><?php echo esc_html( station_command() ); ?></code></p>
		<form method="post" action="options.php">
			<?php
			settings_fields( PAGE );
			do_settings_sections( PAGE );
			submit_button();
			?>
		</form>
		<?php
		if ( '' !== setting( 'address' ) ) {
			print_task( 'test', __( 'Test the station', 'station-client' ) );
			if ( isset( $_GET['tested'] ) ) {
				enqueue_test();
				echo '<div id="station-test" role="status"></div>';
			}
			echo '<h2>', esc_html__( 'Publish', 'station-client' ), '</h2>';
			print_task( 'banner', __( 'Set the banner', 'station-client' ), __( 'Banner, or nothing to remove it', 'station-client' ) );
			print_task( 'feed', __( 'Post to members', 'station-client' ), __( "A line for the members' feed", 'station-client' ) );
		}
		?>
	</div>
	<?php
}

function print_failure(): void {
	$failure = current_user_can( CAPABILITY ) ? get_option( FAILURE ) : false;
	if ( ! $failure ) {
		return;
	}
	$count = count( waiting_messages() );
	/* translators: %d: the number of messages. */
	$waiting = $count ? sprintf( _n( '%d message is waiting.', '%d messages are waiting.', $count, 'station-client' ), $count ) : '';
	printf( '<div class="notice notice-warning"><p>%s</p></div>', esc_html( "Station Client: $failure[text] $waiting" ) );
}

add_action( 'admin_init', __NAMESPACE__ . '\register_settings' );
add_action( 'admin_menu', fn() => add_options_page( 'Station Client', 'Station Client', CAPABILITY, PAGE, __NAMESPACE__ . '\print_page' ) );
add_action( 'admin_post_station_client_task', __NAMESPACE__ . '\on_task' );
add_action( 'admin_notices', __NAMESPACE__ . '\print_failure' );
