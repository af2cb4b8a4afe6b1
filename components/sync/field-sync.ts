import type { Report, StationError } from '../../src/errors.js'
import { isEqual } from '../../src/features/is-equal.js'
import type { Values } from '../../src/features/state/data.js'
import type { StateView } from '../../src/features/state/shared-state.js'
import { runtime } from '../../src/util/runtime.js'
import { isInPartialCardNumber } from '../card-numbers.js'
import { addsOrRemoves } from '../dom.js'
import { allowsGuessing, markIfSecret } from '../secrets.js'
import { FieldRegistry, isShareable, type FieldEntry } from './field-registry.js'
import { differsFromDefault, FIELD_SELECTOR, hasFocus, readField, writeField, type Field } from './fields.js'
import { flagMask, holdsMask, sharedTextOf, withOwnNumbers } from './masked-numbers.js'

export interface FieldSyncDeps {
  root: HTMLElement
  view: StateView
  signal: AbortSignal
  /** Identifies the shared state. It returns the same object for as long as the group and the name stay the same. */
  stateToken(): object
  /** The types of the events to raise on a field that another tab has changed. */
  eventTypes(): string[]
  report: Report
}

/**
 * How many times in one task the page is notified of the same value for one key. Without a limit, a page that answers
 * each event by replacing the field would loop for ever, because each new field is filled in and raises the event again.
 */
const MAX_NOTIFICATIONS = 3
/** A `syncedValue` that equals no shared value, so that the field is written again. */
const STALE = Symbol()

/**
 * The token of the state that each field was last synced with. A value that came from one group or name must not be
 * taken for the user's own typing, and be shared with another.
 */
const lastStateTokens = /* @__PURE__ */ new WeakMap<Field, object>()

/** Whether an edit is that of a single key, after which the user may well go on typing. */
function isKeystroke(event: Event): boolean {
  const { inputType = '', data } = event as Partial<InputEvent>
  return inputType.startsWith('delete') || (inputType === 'insertText' && data?.length === 1)
}

/** Keeps the form fields inside one element in step with a shared state, in both directions. */
export class FieldSync {
  readonly #deps: FieldSyncDeps
  readonly #registry = new FieldRegistry()
  /** For each reset that has been announced and not yet applied, the keys that it will clear. */
  readonly #pendingResets = new Set<Set<string>>()
  /** For each key, the last value that the page was notified of in this task, and how many times. */
  readonly #notifications = new Map<string, { value: string; count: number }>()
  readonly #observer = new MutationObserver((records) => this.#onMutations(records))
  /** The field in which an input method is composing. It is neither shared nor written until the composition ends. */
  #composition?: { field: Field; valueBefore: unknown }
  /**
   * A field in which the user may be typing a card number. Its text is not shared until the number is long enough to
   * be masked, or the user goes on to something else.
   */
  #withheldField?: Field
  /** Fields to leave alone for the moment: this object is raising their events, or is handling an edit of them. */
  readonly #busyFields = new Set<Field>()
  /** Fields that were left alone when their values changed. */
  readonly #skippedFields = new Set<Field>()

  constructor(deps: FieldSyncDeps) {
    const { root, signal, view } = deps
    this.#deps = deps
    this.#listen()
    const attributeFilter = ['name', 'type', 'autocomplete', 'hidden', 'data-station-private']
    this.#observer.observe(root, { childList: true, subtree: true, attributeFilter, attributeOldValue: true })
    signal.addEventListener('abort', () => this.#observer.disconnect())
    this.#scan()
    view.onKeysChanged(
      (keys) => this.#applyState([...keys].flatMap((key) => this.#registry.fieldsWith(key))),
      signal,
    )
  }

  #listen(): void {
    const { root, signal } = this.#deps
    const on = (
      target: EventTarget,
      type: string,
      listener: (field: Field, event: Event) => void,
      capture = true,
    ): void =>
      target.addEventListener(type, (event) => listener(event.target as Field, event), { signal, capture })

    // The page's own listeners may stop the event or reformat the value, so an edit is handled before and after them.
    for (const type of ['input', 'change'])
      for (const capture of [true, false])
        on(root, type, (field, event) => this.#onEdit(field, { isTyping: isKeystroke(event) }), capture)

    on(root, 'compositionstart', (field) => {
      this.#composition = { field, valueBefore: field.value }
    })
    for (const type of ['compositionend', 'focusout']) on(root, type, () => this.#endComposition())

    const releaseWithheldField = (): void => {
      if (this.#withheldField) this.#onEdit(this.#withheldField)
    }
    on(root, 'focusout', releaseWithheldField)
    runtime.onPage('pagehide', signal, releaseWithheldField)

    // The form may be an ancestor of `root`, and then its `reset` event does not pass through `root`.
    on(root.getRootNode(), 'reset', (form, event) => this.#onReset(form, event))
    on(root.getRootNode(), 'submit', (form, event) => this.#refuseMasks(form, event))
    // When the user comes back to a page, the browser restores the fields' old values and raises no event on them.
    runtime.onPage('pageshow', signal, () =>
      runtime.after(0, signal, () => this.#rewrite(this.#registry.keys())),
    )
  }

  #onMutations(records: MutationRecord[]): void {
    for (const { target, attributeName, oldValue } of records) markIfSecret(target, attributeName, oldValue)
    const relevant = records.filter(
      (record) => record.attributeName || addsOrRemoves(record, `${FIELD_SELECTOR}, option`),
    )
    if (!relevant.length) return
    this.#scan()
    // Adding or removing options can change which one is selected.
    this.#rewrite(relevant.flatMap(({ target }) => (target as Element).closest('select') ?? []))
  }

  /** Registers the fields that are new, and fills them in. */
  #scan(): void {
    for (const [field, entry] of this.#registry.update(this.#deps.root)) this.#adopt(field, entry)
    this.#applyState()
  }

  /** Decides what becomes of the value that a newly registered field has in it already. */
  #adopt(field: Field, entry: FieldEntry): void {
    const { view, signal } = this.#deps
    const lastToken = lastStateTokens.get(field)
    if (entry.hasReusedKey) {
      // The removed row's text counts as synced, so that it is not written to the new row.
      entry.syncedValue = view.read(entry.key)
    } else if (lastToken && (lastToken !== this.#deps.stateToken() || view.binding.knows(entry.key))) {
      // The value is from an earlier sync. Either it belongs to another state, or this state has its own for the key.
      entry.syncedValue = STALE
    } else if (!field.matches('[readonly], :disabled') && differsFromDefault(field)) {
      // The user filled the field in before the script loaded, or the browser did. That value may be old, so it is
      // shared only if the group turns out to have none.
      void view.binding.ready.then(() => {
        if (!signal.aborted && !view.binding.knows(entry.key)) this.#onEdit(field)
      })
    }
  }

  /** Writes the shared values again to fields that may have changed without an event. */
  #rewrite(fields: Iterable<Field>): void {
    for (const field of fields) {
      const entry = this.#registry.get(field)
      if (entry?.syncedValue !== undefined && !entry.hasReusedKey) entry.syncedValue = STALE
    }
    this.#applyState()
  }

  /** Shares a field's value with the group, unless it is a secret or may become one. */
  #onEdit(field: Field, { isTyping = false } = {}): void {
    if (this.#busyFields.has(field) || field === this.#composition?.field) return
    // A script may have added the field and filled it in before the observer has run. The field is registered here,
    // and is busy meanwhile so that the group's value does not overwrite the edit.
    this.#whileBusy(field, () => this.#onMutations(this.#observer.takeRecords()))
    const entry = this.#registry.get(field)
    if (!entry || !isShareable(field) || readField(field) === null) return
    // An edit that is made after a reset must outlive that reset.
    for (const keys of this.#pendingResets) keys.delete(entry.key)
    lastStateTokens.set(field, this.#deps.stateToken())
    entry.hasReusedKey = false
    flagMask(field)
    const isText = allowsGuessing(field)
    const caret = (field as HTMLInputElement).selectionStart ?? field.value.length
    const shouldWithhold = isText && isTyping && hasFocus(field) && isInPartialCardNumber(field.value, caret)
    this.#withheldField = shouldWithhold ? field : undefined
    if (shouldWithhold) return
    // This also takes back the first digits of a card number, which the other tabs have had already.
    entry.syncedValue = isText ? sharedTextOf(field) : readField(field)
    this.#send(new Map([[entry.key, entry.syncedValue]]))
  }

  /** Shares what was composed or, if the text is unchanged, applies any change that came during the composition. */
  #endComposition(): void {
    const { field, valueBefore } = this.#composition ?? {}
    this.#composition = undefined
    if (field && field.value !== valueBefore) this.#onEdit(field)
    else this.#applyState()
  }

  /** A form with `novalidate` would send a mask in place of its number. */
  #refuseMasks(form: object, event: Event): void {
    const masked = [...this.#registry.keys()].find(
      (field) => field.form === form && !field.disabled && holdsMask(field),
    )
    if (!masked) return
    event.preventDefault()
    event.stopPropagation()
    flagMask(masked)
    masked.reportValidity()
  }

  /** Deletes a form's keys from the shared state, which brings the defaults back in every tab. */
  #onReset(form: object, event: Event): void {
    const keys = this.#registry.keysOf(form)
    this.#pendingResets.add(keys)
    // The event comes before the fields are reset, and a later listener may cancel it, so this waits for a task.
    runtime.after(0, this.#deps.signal, () => {
      this.#pendingResets.delete(keys)
      if (event.defaultPrevented || !keys.size) return
      for (const [field, entry] of this.#registry) {
        if (!keys.has(entry.key)) continue
        entry.syncedValue = undefined
        flagMask(field)
      }
      this.#send(new Map([...keys].map((key) => [key, undefined])))
    })
  }

  #send(values: Values): void {
    try {
      this.#deps.view.write(values)
    } catch (error) {
      this.#deps.report(error as StationError)
    }
  }

  /** Writes the shared values to the fields that are out of date, and then notifies the page of those that changed. */
  #applyState(fields: Iterable<Field> = this.#registry.keys()): void {
    const changed: { field: Field; key: string }[] = []
    const candidates = new Set([...fields, ...this.#skippedFields])
    this.#skippedFields.clear()
    for (const field of candidates) {
      const entry = this.#registry.get(field)
      const value = entry && this.#deps.view.read(entry.key)
      if (!entry || isEqual(value, entry.syncedValue)) continue
      if (field === this.#composition?.field || this.#busyFields.has(field)) {
        this.#skippedFields.add(field)
        continue
      }
      const before = readField(field)
      const hasOwnText = typeof value === 'string' && lastStateTokens.get(field) === this.#deps.stateToken()
      const isWritten = writeField(field, hasOwnText ? withOwnNumbers(field, value) : value)
      entry.syncedValue = isWritten ? value : STALE
      lastStateTokens.set(field, this.#deps.stateToken())
      const after = readField(field)
      if (!isEqual(before, after) && after !== null) changed.push({ field, key: entry.key })
    }
    for (const { field, key } of changed) {
      this.#notifyPage(field, key)
      flagMask(field)
    }
  }

  /** Raises the events that a user's edit would, so that the page's scripts see the field's new value. */
  #notifyPage(field: Field, key: string): void {
    if (!this.#notifications.size) runtime.after(0, this.#deps.signal, () => this.#notifications.clear())
    const value = String(readField(field))
    const last = this.#notifications.get(key)
    const count = last?.value === value ? last.count + 1 : 1
    this.#notifications.set(key, { value, count })
    if (count > MAX_NOTIFICATIONS) return
    this.#whileBusy(field, () => {
      for (const type of this.#deps.eventTypes())
        field.dispatchEvent(new CustomEvent(type, { bubbles: true }))
    })
  }

  #whileBusy(field: Field, callback: () => void): void {
    this.#busyFields.add(field)
    try {
      callback()
    } finally {
      this.#busyFields.delete(field)
    }
  }
}
