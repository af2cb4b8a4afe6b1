import ts from 'typescript'
import { walk } from './short-names.mjs'

/** A Vite plugin for the script build. With `let` for each `const`, Terser can join more declarations. */
export const oneKeyword = {
  name: 'one-keyword',
  renderChunk: {
    order: 'pre',
    handler(code) {
      const file = ts.createSourceFile('script.js', code, ts.ScriptTarget.Latest)
      const characters = code.split('')
      walk(file, (node) => {
        // Padded, so that the source map stays true.
        if (ts.isVariableDeclarationList(node) && code.startsWith('const', node.getStart(file)))
          characters.splice(node.getStart(file), 5, ...'let  ')
      })
      return { code: characters.join(''), map: null }
    },
  },
}
