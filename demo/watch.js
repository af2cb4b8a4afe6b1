/** Passes a client's state and messages to a view, and returns a function that sends a chat line. */
export function watch(client, { showState, showMessage }) {
  const name = client.id.slice(-4).toUpperCase()
  const update = () => showState({ name, leader: client.leader, status: client.status })
  // The station announces each change in its count of sockets, but a member that joins later has to ask.
  const count = () => {
    if (client.online) client.transact({ ask: 'sockets' }).then(showMessage, console.warn)
  }

  client.addEventListener('message', (event) => showMessage(event.detail))
  client.addEventListener('leaderchange', update)
  client.addEventListener('statuschange', update)
  client.addEventListener('statuschange', count)
  update()
  count()
  return (text) => client.relay({ name, text })
}
