// Firefox cancels one script in a page whose process is about to end. It does so at the start of a function or of a
// loop's iteration. No `catch` runs, and later scripts are left alone. This builds an engine that can be cut that way.
import { join } from 'node:path'
import ts from 'typescript'
import { build } from 'vite'
import { root } from '../../scripts/run.mjs'

const CUT = Symbol('cut')

const isAsyncOrGenerator = (fn) =>
  Boolean(fn.asteriskToken || ts.getCombinedModifierFlags(fn) & ts.ModifierFlags.Async)

/** A cut there would only reject a promise. The functions that such a loop calls are cut as usual. */
function isInAsyncFunction(node) {
  const fn = ts.findAncestor(node, ts.isFunctionLike)
  return !!fn && isAsyncOrGenerator(fn)
}

/** Rewrites the bundle so that each function, each iteration of a loop and each `catch` first calls the cutter. */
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
    if (ts.isFunctionLike(parent) && parent.body === node && !isAsyncOrGenerator(parent)) {
      const [open, close] = ts.isBlock(node) ? ['', ''] : ['return (', ')']
      const end = `${close} } catch (thrown) { cutter.unwind(thrown) } finally { cutter.leave() } }`
      wrap(node, `{ try { cutter.enter(); ${open}`, end, inside)
    } else if (
      ts.isIterationStatement(parent, false) &&
      parent.statement === node &&
      !isInAsyncFunction(node)
    )
      wrap(node, '{ cutter.checkpoint(); ', ' }', inside)
    else if (ts.isCatchClause(parent) && parent.block === node)
      wrap(node, '{ cutter.rethrowIfCut(); ', ' }', inside)
    else inside()
  }
  ts.forEachChild(ts.createSourceFile('engine.js', code, ts.ScriptTarget.Latest, true), visit)
  return (
    edits.map(([at, text], index) => code.slice(edits[index - 1]?.[0] ?? 0, at) + text).join('') +
    code.slice(edits.at(-1)[0])
  )
}

/** Cuts a script short at a chosen checkpoint, by throwing `CUT` up to the script's outermost function. */
class ScriptCutter {
  /** Whether the cut that was asked for has been made. */
  hasCut = false
  #checkpointsLeft = Infinity
  #depth = 0
  #isUnwinding = false

  /** Schedules the cut for when this many checkpoints have been passed. */
  cutAfter(checkpoints) {
    this.hasCut = false
    this.#checkpointsLeft = checkpoints
  }

  checkpoint() {
    const isDue = this.#checkpointsLeft === 0
    this.#checkpointsLeft--
    if (!isDue) return
    this.hasCut = true
    this.#isUnwinding = true
    throw CUT
  }

  enter() {
    this.#depth++
    this.checkpoint()
  }

  leave() {
    this.#depth--
  }

  /** Keeps the engine's own `catch` blocks from stopping a cut. */
  rethrowIfCut() {
    if (this.#isUnwinding) throw CUT
  }

  /** Swallows a cut in the script's outermost function, and rethrows in every other case. */
  unwind(thrown) {
    if (thrown !== CUT || this.#depth > 1) throw thrown
    this.#isUnwinding = false
  }

  /** Runs code that the browser would run as a separate script, such as abort listeners. A cut in it ends there. */
  runAsOwnScript(run) {
    const depth = this.#depth
    this.#depth = 0
    run()
    this.#depth = depth
  }
}

/**
 * Returns an instrumented `StationClient` and the `cutter` that cuts it. A cut does not unwind an `async` function
 * or a promise's executor as Firefox's would, so call no method that returns a promise while a cut is due.
 */
export async function cuttableEngine() {
  const lib = { entry: join(root, 'src/client.ts'), formats: ['cjs'] }
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'warn',
    build: { lib, target: 'es2022', minify: false, write: false },
  })
  const cutter = new ScriptCutter()
  const engine = { cutter }
  class Controller extends AbortController {
    abort(reason) {
      cutter.runAsOwnScript(() => super.abort(reason))
    }
  }
  new Function('exports', 'cutter', 'AbortController', instrument(output[0].code))(engine, cutter, Controller)
  return engine
}
