import type { Mechanism } from '../group/group.js'
import type { Backend } from './backend.js'

/**
 * The backend of a client that is made while a server renders a page. A real member there would keep the process alive,
 * connect with no visitor's cookies, and share one group with every other visitor's request. This one does nothing.
 */
export class InertBackend implements Backend {
  readonly isLeader = false
  /** It names itself, so that no feature waits for another member. */
  readonly leaderId: string
  readonly others: string[] = []
  readonly pending = 0
  readonly mechanism: Mechanism = { bus: 'none', election: 'alone' }

  constructor(id: string) {
    this.leaderId = id
  }

  transact(): false {
    return false
  }

  subscribe(): () => void {
    return () => {}
  }

  catchUp(callback: () => void): void {
    queueMicrotask(callback)
  }

  close(): number {
    return 0
  }

  relay(): void {}
  resend(): void {}
  postNote(): void {}
  async flush(): Promise<void> {}
  probeLeader(): void {}
  async clear(): Promise<void> {}
  reconnect(): void {}
  disconnect(): void {}
  resign(): void {}
  reconfigure(): void {}
  onListener(): void {}
}
