import { sharedLeader } from './shared-leader.js'

sharedLeader()
