/**
 * The Builder's jobs. Each has the markup for a page, the flags that the station needs, and the fields of each POST that
 * feeds it. Every form is in a `<div>`, and has its slots first, so that WordPress's classic editor leaves it whole.
 */
export const JOBS = {
  chat: {
    title: 'A chat with its last 20 lines',
    markup: `<ul data-station-topic="chat" data-station-list="20">
  <li hidden><b data-station-text="name"></b> <span data-station-text="text"></span></li>
</ul>
<div><station-form mode="relay" topic="chat" reset-after="text"><form method="dialog">
  <label>Name <input name="name" maxlength="40" required></label>
  <label>Message <input name="text" maxlength="500" autocomplete="off" required></label>
  <button>Send</button>
</form></station-form></div>`,
    flags: '--client-topic chat --retain chat=20',
    posts: [{ topic: 'chat', 'data[name]': 'Shop', 'data[text]': 'Welcome' }],
  },
  banner: {
    title: 'A banner that the back office sets',
    markup: `<div role="status">
  <p data-station-topic="banner" data-station-show="text" hidden><b data-station-text="text"></b></p>
</div>`,
    posts: [{ topic: 'banner', 'data[text]': 'Open late today', retain: 'true' }],
    note: 'Nothing shows until a banner is set. To remove it, send topic=banner and clear=true.',
  },
  auction: {
    title: "An auction's price, with a bid",
    markup: `<p role="status" data-station-topic="lot" data-station-text="price" data-station-format="currency:GBP">£3.00</p>
<div><station-form topic="bid" path="text" reset-after><form method="dialog">
  <label>Your bid <input name="amount" type="number" min="0" step="0.01" required></label>
  <button>Bid</button>
</form></station-form></div>`,
    flags: '--forward https://example.com/bid',
    posts: [{ topic: 'lot', 'data[price]': '4.5', retain: 'true' }],
    note: 'Each bid goes to the --forward address, where your site accepts or refuses it. The WordPress plugin has that built in.',
  },
  viewers: {
    title: 'How many people are viewing',
    markup: `<p data-station-topic="$viewers" data-station-show="" hidden>People viewing: <b data-station-text=""></b></p>`,
    flags: '--viewers',
  },
  logout: {
    title: 'Logging out in every tab',
    markup: `<div><station-on topic="logout" local redirect="/logout"></station-on></div>
<div><station-form mode="local" topic="logout"><form method="dialog"><button>Log out</button></form></station-form></div>`,
    note: 'Change /logout to the address that ends a login on your site. Put the first line on every page.',
    isLocal: true,
  },
  theme: {
    title: 'A dark-mode switch for all tabs',
    markup: `<div><station-on topic="theme" local toggle-class="dark" path="dark"></station-on></div>
<div><station-form mode="local" topic="theme"><form method="dialog">
  <button name="dark" value="false">Light</button>
  <button name="dark" value="true">Dark</button>
</form></station-form></div>`,
    style: 'html.dark { color-scheme: dark }',
    note: 'The page’s <html> gets the class "dark", for your styles. Put the first line on every page.',
    isLocal: true,
  },
  members: {
    title: 'A feed for members only',
    markup: `<ul data-station-topic="feed" data-station-list="20" data-station-newest-first>
  <li hidden data-station-text="text"></li>
</ul>`,
    posts: [{ topic: 'feed', 'data[text]': 'The members’ sale starts on Friday', retain: '20' }],
    needsTokens: true,
    note: 'Your site must answer /token with a token for this room, and only for members. The WordPress plugin does that.',
  },
  media: {
    title: 'A live image, link and progress bar',
    markup: `<div data-station-topic="camera">
  <img data-station-src="url" data-station-show="url" alt="The harbour" hidden>
  <a data-station-href="url" data-station-show="url" hidden>Open the picture</a>
</div>
<div><progress data-station-topic="goal" data-station-value="percent" value="0" max="100" aria-label="Raised so far"></progress></div>`,
    posts: [
      { topic: 'camera', 'data[url]': '/site/harbour-day.svg', retain: 'true' },
      { topic: 'goal', 'data[percent]': '60', retain: 'true' },
    ],
  },
}
