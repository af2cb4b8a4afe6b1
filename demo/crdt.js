// The demo's server bundles this file, because it imports packages.
import { IndexeddbPersistence } from 'y-indexeddb'
import { Doc } from 'yjs'
import { shareDoc } from './share-doc.js'
import { byId } from './view.js'

const station = byId('station')
const doc = new Doc()
const name = doc.getText('name')
const fields = doc.getMap('fields')

/** The edit that turns `from` into `to`: at the offset `at`, replace `length` characters with `text`. */
function difference(from, to) {
  // Compare whole code points, so that an edit never splits an emoji.
  const old = [...from]
  const now = [...to]
  let head = 0
  while (head < old.length && old[head] === now[head]) head++
  while (Math.min(old.length, now.length) > head && old.at(-1) === now.at(-1)) {
    old.pop()
    now.pop()
  }
  return {
    at: old.slice(0, head).join('').length,
    length: old.slice(head).join('').length,
    text: now.slice(head).join(''),
  }
}

function show() {
  // Only what differs is replaced, so that the caret stays while someone else types.
  const { at, length, text } = difference(byId('name').value, name.toString())
  if (length || text) byId('name').setRangeText(text, at, at + length)
  const amount = String(fields.get('amount') ?? '')
  if (byId('amount').value !== amount) byId('amount').value = amount
  byId('paid').checked = !!fields.get('paid')
}

/** Tells Yjs which characters have changed, so that it can keep other people's changes to the rest. */
function editName() {
  const { at, length, text } = difference(name.toString(), byId('name').value)
  doc.transact(() => {
    name.delete(at, length)
    name.insert(at, text)
  })
}

byId('name').addEventListener('input', editName)
byId('amount').addEventListener('input', ({ target }) => fields.set('amount', target.value))
byId('paid').addEventListener('input', ({ target }) => fields.set('paid', target.checked))
byId('cut').addEventListener('click', () => station.transact({ ask: 'cut' }).catch(console.warn))
doc.on('update', show)

new IndexeddbPersistence('invoice', doc)
shareDoc(station, doc)
