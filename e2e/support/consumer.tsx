// Compiled against the built package and the real libraries, to check the adapters' types.
import { configureStore } from '@reduxjs/toolkit'
import { atom } from 'jotai'
import { observable } from 'mobx'
import mqtt from 'mqtt'
import { defineStore } from 'pinia'
import { useState } from 'react'
import { from, type Observable } from 'rxjs'
import { io } from 'socket.io-client'
import { sharedState, StationClient } from 'station-client'
import type { StationClientElement } from 'station-client/components'
import { syncJotai } from 'station-client/jotai'
import { syncMobx } from 'station-client/mobx'
import { shareMqtt } from 'station-client/mqtt'
import { syncPinia } from 'station-client/pinia'
import { usePeers, useRequest, useSharedState, useSubscription, useTopic } from 'station-client/react'
import { syncRedux } from 'station-client/redux'
import { shareSocketIo } from 'station-client/socket.io'
import { syncValtio } from 'station-client/valtio'
import { syncVue } from 'station-client/vue'
import { syncZustand } from 'station-client/zustand'
import type { Writable } from 'svelte/store'
import { proxy } from 'valtio'
import { ref } from 'vue'
import { create } from 'zustand'
import { persist } from 'zustand/middleware'

const client = new StationClient()
const state = sharedState(client, 'a', { count: 0 })
from(state) satisfies Observable<{ count: number }>
state satisfies Omit<Writable<{ count: number }>, 'update'>

syncZustand(client, 'a', create<{ count: number }>()(persist(() => ({ count: 0 }), { name: 'a' })), {
  pick: ['count'],
})
const useCount = create(() => ({ count: 0 }))
syncZustand(client, 'a', useCount, { pick: ['count'] })
// @ts-expect-error -- There is no such key.
syncZustand(client, 'a', useCount, { pick: ['cuont'] })
configureStore({
  reducer: { count: (count: number = 0) => count },
  enhancers: (all) => all().concat(syncRedux(client, 'a')),
}).sync.ready satisfies Promise<void>
syncPinia(client, 'a', defineStore('a', { state: () => ({ count: 0 }) })(), { omit: ['count'] })
syncVue(client, 'a', { count: ref(0) }, { omit: ['count'] })
syncJotai(client, 'a', { count: atom(0) }, { persist: true })
// @ts-expect-error -- That atom cannot be written.
syncJotai(client, 'a', { twice: atom(() => 2) })
syncMobx(client, 'a', observable({ count: 0 }))
syncValtio(client, 'a', proxy({ count: 0 }))()
shareSocketIo('a', () => io()).emitWithAck<number>('count') satisfies Promise<number>
shareMqtt('a', () => mqtt.connect('/mqtt')).subscribe('#', (topic, payload) => topic + payload.byteLength)

export function App() {
  const [station, setStation] = useState<StationClientElement | null>(null)
  const [{ count }, set] = useSharedState(station, 'a', { count: 0 })
  // @ts-expect-error -- The value has the wrong type.
  set({ count: 'one' })
  useTopic<number>(station, 'price') satisfies number | undefined
  useRequest<number>(station, 'count').data satisfies number | undefined
  useSubscription<{ n: number }>(station, 'watch', { match: ({ n }) => n })?.n satisfies number | undefined
  usePeers(station, { meta: { page: '/' } })[0]?.meta?.page satisfies string | undefined
  return (
    <station-client ref={setStation} url="/room" codec="json" onmessage={({ from }) => from.length}>
      <station-sync name="a" persist />
      <station-on topic="theme" local toggleClass="dark" />
      <station-text topic="price" format="number" for="station">
        {count}
      </station-text>
      <station-form mode="relay" timeoutMs={5} onanswer={({ detail }) => detail} />
      <station-inspector limit={5} className="panel" />
      {/* @ts-expect-error -- There is no such mode. */}
      <station-form mode="post" />
    </station-client>
  )
}
