import { ALL, expect, SCRIPT, test } from '../support/fixtures.js'

const trustedTypes = (names) => ({
  'content-security-policy': `require-trusted-types-for 'script'; trusted-types ${names}`,
})

const SUBCLASS = `<script>
  const { html, css } = StationClient
  const Base = customElements.get('station-client')
  class Badge extends Base {
    static styles = [Base.styles, css\`b { color: rgb(0, 128, 0) }\`]
    render() {
      return html\`<b>\${this.status}</b>\${super.render()}\`
    }
  }
  Badge.define('status-badge')
</script>`

for (const [name, script] of Object.entries({ small: SCRIPT, full: ALL }))
  test(`a subclass draws its render() with the ${name} script`, async ({ visit, site, server }) => {
    const page = `${script}${SUBCLASS}<status-badge url="${server.url}"><i slot="online">Live</i></status-badge>`
    const tab = await visit(site.add(page, { headers: trustedTypes('lit-html') }))
    await expect(tab.locator('b')).toHaveText('online')
    await expect(tab.locator('b')).toHaveCSS('color', 'rgb(0, 128, 0)')
    await expect(tab.getByText('Live')).toBeVisible()
  })

test("every element draws on a page that allows none of Lit's policies", async ({ visit, site, server }) => {
  const page = `${ALL}<station-client url="${server.url}"></station-client>
    <station-text topic="note" path="text">Nothing yet</station-text>
    <station-form mode="relay" topic="note"><form>
      <station-sync name="draft"><input name="text" aria-label="Text"></station-sync><button>Send</button>
    </form></station-form>
    <station-inspector></station-inspector>`
  const address = site.add(page, { headers: trustedTypes("'none'") })
  const [first, second] = [await visit(address), await visit(address)]
  await expect(second.locator('[part="value connection"]')).toHaveText('online')
  await second.getByLabel('Text').fill('Hello')
  await expect(first.getByLabel('Text')).toHaveValue('Hello')
  await second.getByRole('button', { name: 'Send' }).click()
  await expect(second.getByRole('status')).toHaveText('Sent.')
  await expect(first.locator('station-text [part=value]')).toHaveText('Hello')
})

test("the script leaves the policy name lit-html to the page's own Lit", async ({ visit, site, server }) => {
  const page = `${ALL}<station-client url="${server.url}"></station-client><station-inspector></station-inspector>`
  const tab = await visit(site.add(page, { headers: trustedTypes('lit-html') }))
  await expect(tab.locator('[part="value connection"]')).toHaveText('online')
  expect(await tab.evaluate(() => window.trustedTypes.createPolicy('lit-html', {}).name)).toBe('lit-html')
})
