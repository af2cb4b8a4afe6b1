import type { Report, StationError } from '../../src/errors.js'
import { isEqual } from '../../src/features/is-equal.js'
import { getOwn, type Fields } from '../../src/features/state/data.js'
import type { StateView } from '../../src/features/state/shared-state.js'
import { runtime } from '../../src/util/runtime.js'
import { moves } from '../dom.js'
import { beginsCard, holdsCard, mark } from '../secrets.js'
import { FIELDS, hasFocus, isChanged, read, write, type Field } from './fields.js'
import { mayShare, Slots, type Slot } from './slots.js'

export interface FieldSyncParts {
  root: HTMLElement
  view: StateView
  signal: AbortSignal
  /** The same object while the group and the name are the same. */
  home(): object
  /** The events that tell the page of another tab's change. */
  events(): string[]
  report: Report
}

/** How often in one task the page is told of one value. A page that answers with new fields would go on for ever. */
const MOST_TELLS = 3
/** As a slot's `had`: the field may no longer show the shared value. */
const DOUBTFUL = Symbol()

/** Where each field last had a shared value from. That must not pass for the user's own in another place. */
const homes = /* @__PURE__ */ new WeakMap<Field, object>()

/** Keeps the fields in one element in step with a shared state. */
export class FieldSync {
  readonly #parts: FieldSyncParts
  readonly #slots = new Slots()
  /** The keys that a reset is about to clear. */
  readonly #resets = new Set<Set<string>>()
  readonly #told = new Map<string, { value: string; count: number }>()
  readonly #observer = new MutationObserver((records) => this.#mutated(records))
  #composing?: { field: Field; before: unknown }
  /** A field whose text is held back until it is left, since all but a card's last digit give away that one too. */
  #withheld?: Field
  /** Fields whose events are this object's own, or are being dealt with. */
  readonly #busy = new Set<Field>()

  constructor(parts: FieldSyncParts) {
    const { root, signal, view } = parts
    const on = (
      target: EventTarget,
      type: string,
      listener: (field: Field, event: Event) => void,
      capture = true,
    ): void =>
      target.addEventListener(type, (event) => listener(event.target as Field, event), { signal, capture })
    this.#parts = parts
    // The page's own listeners may stop the event, or reformat the value, so it is heard before and after them.
    for (const type of ['input', 'change'])
      for (const capture of [true, false])
        on(root, type, (field) => this.#edited(field, type === 'input'), capture)
    on(root, 'compositionstart', (field) => (this.#composing = { field, before: field.value }))
    for (const type of ['compositionend', 'focusout']) on(root, type, () => this.#composed())
    const release = (): void => this.#withheld && this.#edited(this.#withheld)
    on(root, 'focusout', release)
    runtime.onPage('pagehide', signal, release)
    // The form may be around this element.
    on(root.getRootNode(), 'reset', (form, event) => this.#reset(form, event))
    // A browser restores old values with no event.
    runtime.onPage('pageshow', signal, () => runtime.after(0, signal, () => this.#doubt(this.#slots.keys())))

    const attributeFilter = ['name', 'type', 'autocomplete', 'hidden', 'data-station-private']
    this.#observer.observe(root, { childList: true, subtree: true, attributeFilter, attributeOldValue: true })
    signal.addEventListener('abort', () => this.#observer.disconnect())
    this.#scan()
    view.subscribe(() => this.#show())
  }

  #mutated(records: MutationRecord[]): void {
    for (const { target, attributeName, oldValue } of records) mark(target, attributeName, oldValue)
    const relevant = records.filter((record) => record.attributeName || moves(record, `${FIELDS}, option`))
    if (!relevant.length) return
    this.#scan()
    // New options change what is selected.
    this.#doubt(relevant.flatMap(({ target }) => (target as Element).closest('select') ?? []))
  }

  #scan(): void {
    for (const [field, slot] of this.#slots.update(this.#parts.root)) this.#adopt(field, slot)
    this.#show()
  }

  #adopt(field: Field, slot: Slot): void {
    const { view, signal } = this.#parts
    const home = homes.get(field)
    if (slot.isFresh) slot.had = getOwn(view.state, slot.key)
    else if (home && (home !== this.#parts.home() || view.binding.knows(slot.key))) slot.had = DOUBTFUL
    // It was filled in before the script came, or by the browser. That may be old, so it yields to the group.
    else if (!field.matches('[readonly], :disabled') && isChanged(field))
      void view.binding.ready.then(
        () => signal.aborted || view.binding.knows(slot.key) || this.#edited(field),
      )
  }

  #doubt(fields: Iterable<Field>): void {
    for (const field of fields) {
      const slot = this.#slots.get(field)
      if (slot?.had !== undefined && !slot.isFresh) slot.had = DOUBTFUL
    }
    this.#show()
  }

  #edited(field: Field, isUnfinished?: boolean): void {
    if (this.#busy.has(field) || field === this.#composing?.field) return
    // A field that was added in this turn, and filled, is not to be given the group's value first.
    this.#while(field, () => this.#mutated(this.#observer.takeRecords()))
    const slot = this.#slots.get(field)
    if (!slot || !mayShare(field) || read(field) === null) return
    for (const keys of this.#resets) keys.delete(slot.key)
    homes.set(field, this.#parts.home())
    slot.isFresh = false
    const isCard = holdsCard(field)
    this.#withheld = !isCard && isUnfinished && hasFocus(field) && beginsCard(field) ? field : undefined
    if (this.#withheld) return
    // The others have a card's first digits, which are taken back.
    slot.had = isCard ? undefined : read(field)
    this.#send({ [slot.key]: slot.had })
  }

  #composed(): void {
    const { field, before } = this.#composing ?? {}
    this.#composing = undefined
    if (field && field.value !== before) this.#edited(field)
    else this.#show()
  }

  #reset(form: object, event: Event): void {
    const keys = this.#slots.keysOf(form)
    this.#resets.add(keys)
    // The event comes first, and may be cancelled.
    runtime.after(0, this.#parts.signal, () => {
      this.#resets.delete(keys)
      if (event.defaultPrevented || !keys.size) return
      for (const slot of this.#slots.values()) if (keys.has(slot.key)) slot.had = undefined
      this.#send(Object.fromEntries([...keys].map((key) => [key, undefined])))
    })
  }

  #send(values: Fields): void {
    try {
      this.#parts.view.set(() => values)
    } catch (error) {
      this.#parts.report(error as StationError)
    }
  }

  #show(): void {
    const changed: [Field, Slot][] = []
    for (const [field, slot] of this.#slots) {
      const value = getOwn(this.#parts.view.state, slot.key)
      if (isEqual(value, slot.had) || field === this.#composing?.field || this.#busy.has(field)) continue
      const before = read(field)
      slot.had = write(field, value) ? value : DOUBTFUL
      homes.set(field, this.#parts.home())
      if (!isEqual(before, read(field)) && read(field) !== null) changed.push([field, slot])
    }
    for (const [field, { key }] of changed) this.#tell(field, key)
  }

  #tell(field: Field, key: string): void {
    if (!this.#told.size) runtime.after(0, this.#parts.signal, () => this.#told.clear())
    const [value, last] = [String(read(field)), this.#told.get(key)]
    const count = last?.value === value ? last.count + 1 : 1
    this.#told.set(key, { value, count })
    if (count > MOST_TELLS) return
    this.#while(field, () => {
      for (const type of this.#parts.events()) field.dispatchEvent(new Event(type, { bubbles: true }))
    })
  }

  #while(field: Field, work: () => void): void {
    this.#busy.add(field)
    work()
    this.#busy.delete(field)
  }
}
