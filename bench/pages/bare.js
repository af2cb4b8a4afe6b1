import { shareSocket } from './glue.js'

const channel = new BroadcastChannel('bench')
const { receive, becomeLeader } = shareSocket((envelope) => channel.postMessage(envelope))
channel.onmessage = ({ data }) => receive(data)
navigator.locks.request('bench', () => new Promise(() => becomeLeader()))
