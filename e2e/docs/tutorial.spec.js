import { expect, test } from '../support/fixtures.js'
import { followTutorial } from '../support/tutorial.js'

test('the tutorial does what it says at each step', async ({ browser }) => {
  const steps = []
  await followTutorial(browser, (step) => steps.push(step))
  expect(steps).toEqual(['tabs', 'server', 'leader'])
})
