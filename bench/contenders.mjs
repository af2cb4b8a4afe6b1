// Each makes a page whose leading tab holds a socket to `url`, and whose `relay(n)` sends through that tab.

/** For the libraries that elect a leader and carry messages, and leave the socket to the page. */
const forward = (url) => `
  const socket = new WebSocket('${url}')
  const write = (n) => socket.readyState === 1 && socket.send(JSON.stringify(n))`

export const contenders = {
  'station-client': (url) => `<script src="/dist/station-client.iife.js"></script>
    <station-client url="${url}" codec="json"></station-client>
    <script>window.relay = (n) => document.querySelector('station-client').relay(n)</script>`,

  'broadcast-channel': (url) => `
    <script src="/node_modules/broadcast-channel/dist/lib/browser.min.js"></script>
    <script>
    const channel = new BroadcastChannel2('bench')
    window.relay = (n) => channel.postMessage({ n })
    createLeaderElection(channel).awaitLeadership().then(() => {
      ${forward(url)}
      channel.onmessage = ({ n }) => write(n)
    })</script>`,

  'tab-election': (url) => `<script type="module">
    import { Tab } from '/node_modules/tab-election/dist/tab.js'
    const tab = new Tab('bench')
    window.relay = (n) => tab.send(n)
    tab.waitForLeadership(() => {
      ${forward(url)}
      tab.addEventListener('message', ({ data }) => write(data))
    })</script>`,

  'bare Web Lock': (url) => `<script>
    const channel = new BroadcastChannel('bench')
    window.relay = (n) => channel.postMessage(n)
    navigator.locks.request('bench', () => new Promise(() => {
      ${forward(url)}
      channel.onmessage = ({ data }) => write(data)
    }))</script>`,
}
