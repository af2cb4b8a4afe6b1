// The docs' own recipes, in three tabs and through a hand-over.

import { readFileSync } from 'node:fs'
import { serveApp } from '../support/apps.js'
import { expect, leaderAmong, test, until, valueIn } from '../support/back-end-apps.js'
import { serverForRecipe } from '../support/recipe-servers.js'

const recipeUnder = (heading) =>
  new RegExp(`^#+ ${heading}$[^]*?^\`\`\`js\n([^]*?)^\`\`\``, 'm').exec(
    readFileSync('docs/back-ends.md', 'utf8'),
  )[1]

/** Starts the recipe's server, and returns it with the code for its address. */
async function prepare(heading, started) {
  const recipe = recipeUnder(heading)
  const server = await started(serverForRecipe(recipe)())
  return { server, code: recipe.replace('wss://example.com', server.url) }
}

/** For each recipe: how the server comes to push a text, and what each tab then logs. */
const recipes = {
  STOMP: { push: (server, _tab, text) => server.broker.send('/topic/chat', {}, text), times: 1 },
  'Lines of JSON': {
    push: (_server, tab, text) => tab.evaluate((text) => client.send({ text }), text),
    times: 2,
  },
  Protobuf: { push: (_server, tab, text) => tab.evaluate((text) => client.send({ text }), text), times: 1 },
}

for (const [heading, { push, times }] of Object.entries(recipes))
  test(`the ${heading} recipe gives each tab each message, also after the leader closes`, async ({
    app,
    started,
  }) => {
    const { server, code } = await prepare(heading, started)
    const open = await app(
      `console.log = (text) => text === 'Hello' || seen.push(text)\n${code}\nwindow.client = client`,
    )
    const tabs = [await open(), await open(), await open()]
    for (const text of ['first', 'second']) {
      const leader = await leaderAmong(tabs)
      await until(() => [server.sockets(), server.subscriptions?.() ?? 1]).toEqual([1, 1])
      await push(server, tabs.at(-1), text)
      for (const tab of tabs) {
        await valueIn(tab, 'seen').toEqual(Array(times).fill(text))
        expect(await tab.evaluate(() => (seen.splice(0), errors))).toEqual([])
      }
      tabs.splice(tabs.indexOf(leader), 1)
      await leader.close()
    }
  })

test('y-websocket keeps two browsers in step over SharedWebSocket, through a hand-over', async ({
  browser,
  site,
  visit,
  started,
}) => {
  const { server, code } = await prepare('Yjs', started)
  // With its own channel between tabs off, all that a tab has must have come over the socket.
  const main = `${code}\nprovider.disconnectBc(); window.text = doc.getText()`
  const address = await serveApp(site, { 'main.js': main })
  const textIn = (tab) => until(() => tab.evaluate(() => window.text?.toString()))
  const type = (tab, letter) =>
    tab.evaluate((letter) => window.text.insert(window.text.length, letter), letter)
  const [leader, elsewhere] = [await visit(address), await browser.newPage()]
  await textIn(leader).toBe('')
  await type(leader, 'a')
  await elsewhere.goto(address)
  const [follower, late] = [await visit(address), await visit(address)]
  for (const tab of [elsewhere, follower, late]) await textIn(tab).toBe('a')
  expect(server.sockets()).toBe(2)

  await Promise.all([leader.close(), type(elsewhere, 'b')])
  await textIn(late).toBe('ab')
  await type(late, 'c')
  for (const tab of [elsewhere, follower]) await textIn(tab).toBe('abc')
  await until(server.sockets).toBe(2)
  await elsewhere.close()
})
