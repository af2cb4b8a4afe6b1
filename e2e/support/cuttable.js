// Firefox cancels one script in a page whose process is about to end. It does so as a function or a turn of a
// loop begins, no `catch` runs, and later scripts are left alone. This builds an engine that can be cut that way.
import { join } from 'node:path'
import ts from 'typescript'
import { build } from 'vite'
import { root } from '../../scripts/run.mjs'

const CUT = Symbol('cut')

const canWait = (fn) => fn.asteriskToken || ts.getCombinedModifierFlags(fn) & ts.ModifierFlags.Async

/** The bundle's text, in which each function and each turn of a loop first reports to the knife. */
function instrument(code) {
  const edits = []
  const wrap = (node, before, after, visitInside) => {
    edits.push([node.getStart(), before])
    visitInside()
    edits.push([node.end, after])
  }
  const visit = (node) => {
    const inside = () => ts.forEachChild(node, visit)
    const { parent } = node
    if (ts.isFunctionLike(parent) && parent.body === node && !canWait(parent)) {
      const [open, close] = ts.isBlock(node) ? ['', ''] : ['return (', ')']
      const end = `${close} } catch (thrown) { knife.unwind(thrown) } finally { knife.leave() } }`
      wrap(node, `{ try { knife.enter(); ${open}`, end, inside)
    } else if (ts.isIterationStatement(parent, false) && parent.statement === node)
      wrap(node, '{ knife.point(); ', ' }', inside)
    else if (ts.isCatchClause(parent) && parent.block === node) wrap(node, '{ knife.pass(); ', ' }', inside)
    else inside()
  }
  ts.forEachChild(ts.createSourceFile('engine.js', code, ts.ScriptTarget.Latest, true), visit)
  return (
    edits.map(([at, text], index) => code.slice(edits[index - 1]?.[0] ?? 0, at) + text).join('') +
    code.slice(edits.at(-1)[0])
  )
}

class Knife {
  /** Whether the cut that was asked for has been made. */
  fell = false
  #points = Infinity
  #depth = 0
  #unwinding = false

  /** Has the cut fall once so many places for it have been passed. */
  cutAfter(points) {
    this.fell = false
    this.#points = points
  }

  point() {
    if (this.#points--) return
    this.fell = this.#unwinding = true
    throw CUT
  }

  enter() {
    this.#depth++
    this.point()
  }

  leave() {
    this.#depth--
  }

  pass() {
    if (this.#unwinding) throw CUT
  }

  unwind(thrown) {
    if (thrown !== CUT || this.#depth > 1) throw thrown
    this.#unwinding = false
  }

  /** Runs what the browser calls as scripts of their own. */
  apart(run) {
    const depth = this.#depth
    this.#depth = 0
    run()
    this.#depth = depth
  }
}

/**
 * Returns a `StationClient` of its own, and the `knife` that cuts it. A cut does not unwind an `async` function
 * or a promise's executor as Firefox's would, so call no method that returns a promise while one is due.
 */
export async function cuttableEngine() {
  const lib = { entry: join(root, 'src/client.ts'), formats: ['cjs'] }
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'warn',
    build: { lib, target: 'es2022', minify: false, write: false },
  })
  const knife = new Knife()
  const engine = { knife }
  class Controller extends AbortController {
    abort(reason) {
      knife.apart(() => super.abort(reason))
    }
  }
  new Function('exports', 'knife', 'AbortController', instrument(output[0].code))(engine, knife, Controller)
  return engine
}
