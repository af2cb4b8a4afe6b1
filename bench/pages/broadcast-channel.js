import { shareSocket } from './glue.js'

const channel = new window.BroadcastChannel2('bench')
const { receive, becomeLeader } = shareSocket((envelope) => channel.postMessage(envelope))
channel.onmessage = receive
window.createLeaderElection(channel).awaitLeadership().then(becomeLeader)
