import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import {
  hasMaskedNumber,
  isInPartialCardNumber,
  isOnlyCardNumber,
  withoutCardNumbers,
} from '../components/card-numbers.ts'
import { sharedTextOf, withOwnNumbers } from '../components/sync/masked-numbers.ts'

const fieldWith = (value, defaultValue = '') =>
  Object.assign(document.createElement('textarea'), { defaultValue, value })

describe('a card number in a text', () => {
  it('is masked whatever its digits and spacing, and can be put back from the text that had it', () => {
    const separator = fc.constantFrom(
      '',
      '',
      '',
      ' ',
      '  ',
      '-',
      ' - ',
      '.',
      '/',
      '_',
      '\t',
      '\u00a0',
      '\u2013',
      '\u200b',
    )
    const digit = fc.constantFrom(...'0123456789４٤')
    const number = fc
      .array(fc.tuple(separator, digit), { minLength: 12, maxLength: 19 })
      .map((pairs) => pairs.flat().slice(1).join(''))
    fc.assert(
      fc.property(number, (card) => {
        const text = `No nuts. Card ${card}. 2 guests`
        const shared = withoutCardNumbers(text)
        expect([shared, hasMaskedNumber(shared)]).to.eql([
          `No nuts. Card ${card.replace(/\p{Nd}/gu, '▪')}. 2 guests`,
          true,
        ])
        const field = fieldWith(text)
        expect(withOwnNumbers(field, `${sharedTextOf(field)} and a dog`)).to.equal(`${text} and a dog`)
        expect(sharedTextOf(fieldWith(` ${card} `))).to.equal(undefined)
      }),
      { seed: 1, numRuns: 300 },
    )
  })

  it('is masked when its groups are on lines of their own, or have commas or colons between them', () => {
    for (const separator of ['\n', ', ', ':'])
      expect(isOnlyCardNumber(Array(4).fill('4111').join(separator))).to.equal(true)
  })

  it('is put back only where its own mask is', () => {
    const [first, second] = ['1', '2'].map((digit) => digit.repeat(40))
    const field = fieldWith(`old ${first} new ${second}`)
    expect(withOwnNumbers(field, sharedTextOf(field).slice(45))).to.equal(`new ${second}`)
    expect(withOwnNumbers(field, sharedTextOf(fieldWith(`new ${first}`)))).not.to.match(/\d/)
  })

  it("is shared as a mask, so that the page's default does not come back in its place", () => {
    expect(sharedTextOf(fieldWith('0151 1234 5678', '030 123456'))).to.match(/^[▪▫ ]{14}$/)
  })

  it('is not a phone number, a date and time, or numbers with words between them', () => {
    for (const text of [
      '+49 151 1234 5678',
      '020 7946 0958',
      '29.12.2026 18:30',
      '123456 or 654321',
      '•••• •••• •••• 4242',
      '',
    ])
      expect([withoutCardNumbers(text), hasMaskedNumber(text)]).to.eql([text, false])
  })

  it('is unfinished from its ninth digit on, while the caret is in it', () => {
    const isPartial = (text) => isInPartialCardNumber(text.replace('|', ''), text.indexOf('|'))
    const texts = ['4242 4242 |', '4242 4242 4|', 'a 42|42 4242 4 b', '4242 4242 4 b|', '4242 4242 4242|']
    expect(texts.map(isPartial)).to.eql([false, true, true, false, false])
  })
})
