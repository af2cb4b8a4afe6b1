const KEPT_LINES = 200
const AT_END_PX = 8

export const byId = (id) => document.getElementById(id)

const capitalised = (word) => word[0].toUpperCase() + word.slice(1)

export function showState({ name, leader, status }) {
  byId('name').textContent = name
  byId('role').textContent = leader ? 'Leader' : 'Follower'
  byId('role-tile').dataset.state = leader ? 'leader' : 'follower'
  byId('status').textContent = capitalised(status)
  byId('status-tile').dataset.state = status
  if (status !== 'online') byId('sockets').textContent = '–'
  // The title lets the browser's tab strip show which tab leads.
  document.title = `${leader ? '★ Leader' : 'Follower'} ${name} · station-client`
}

/** Shows a chat line or a count of sockets. Anyone in the room may send anything, so it is all set as text. */
export function showMessage(message, mine = false) {
  if (typeof message?.sockets === 'number') byId('sockets').textContent = message.sockets
  if (typeof message?.text !== 'string') return
  const log = byId('log')
  const line = document.createElement('p')
  const author = document.createElement('b')
  author.textContent = mine ? 'You' : message.name
  line.append(author, ' ', message.text)
  line.classList.toggle('mine', mine)
  // Someone who has scrolled up to read stays where they are.
  const follows = mine || log.scrollHeight - log.scrollTop - log.clientHeight < AT_END_PX
  log.append(line)
  if (log.children.length > KEPT_LINES) log.firstElementChild.remove()
  if (follows) log.scrollTop = log.scrollHeight
}

export function onChat(send) {
  byId('chat').addEventListener('submit', (event) => {
    event.preventDefault()
    const text = byId('text').value.trim()
    byId('text').value = ''
    if (!text) return
    send(text)
    // A relay never comes back to its sender.
    showMessage({ text }, true)
  })
}
