import { byId } from './view.js'

const { sharedState } = window.StationClient
const station = byId('station')
const cart = sharedState(station, 'cart', {}, { persist: true })
const session = sharedState(station, 'session', { user: null }, { persist: true })

const products = [...document.querySelectorAll('[data-product]')].map((button) => ({
  name: button.dataset.product,
  price: Number(button.dataset.price),
  button,
}))
const money = (amount) => `€${amount.toFixed(2)}`
// The group runs one update at a time, so every click counts, also when two tabs are clicked at once.
const change = (name, by) =>
  cart.update((items) => ({ [name]: Math.max(0, (items[name] ?? 0) + by) || undefined }))

const rows = products.map(({ name, button }) => {
  const row = byId('row').content.firstElementChild.cloneNode(true)
  const remove = row.querySelector('button')
  remove.ariaLabel = `Remove one ${name}`
  remove.addEventListener('click', () => change(name, -1))
  button.addEventListener('click', () => change(name, 1))
  return byId('items').appendChild(row)
})

cart.subscribe((items) => {
  let total = 0
  for (const [index, { name, price }] of products.entries()) {
    const count = items[name] ?? 0
    total += count * price
    rows[index].hidden = !count
    rows[index].querySelector('span').textContent = `${count} × ${name}`
  }
  byId('total').textContent = total ? `Total ${money(total)}` : 'Your cart is empty.'
})

session.subscribe(({ user }) => {
  // A name that was half typed here must not come back after a logout in another tab.
  if (user) byId('login').reset()
  byId('login').hidden = !!user
  byId('account').hidden = !user
  byId('user').textContent = user
})

// The first click of a double click can put another button under the pointer. The second must not press that.
let firstClicked
addEventListener(
  'click',
  (event) => {
    if (event.detail < 2) firstClicked = event.target
    else if (event.target !== firstClicked) {
      event.preventDefault()
      event.stopPropagation()
    }
  },
  { capture: true },
)

byId('login').addEventListener('submit', (event) => {
  event.preventDefault()
  session.set({ user: byId('name').value.trim() })
  byId('logout').focus()
})

byId('logout').addEventListener('click', () => {
  session.clear()
  cart.clear()
  byId('name').focus()
})
