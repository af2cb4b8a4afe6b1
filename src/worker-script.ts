import { sharedLeader } from './features/shared-leader.js'

sharedLeader()
