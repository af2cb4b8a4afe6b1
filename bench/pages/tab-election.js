import { Tab } from '../../node_modules/tab-election/dist/tab.js'
import { shareSocket } from './glue.js'

const tab = new Tab('bench')
const { receive, becomeLeader } = shareSocket((envelope) => tab.send(envelope))
tab.addEventListener('message', ({ data }) => receive(data))
tab.waitForLeadership(becomeLeader)
