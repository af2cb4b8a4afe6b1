/**
 * A Vite plugin for the script build. LitElement hands every render to lit-html, though <station-client> renders
 * no template, and tree-shaking cannot see that. A bundle that imports `html` finds no such export here, and fails.
 */
export const noLitTemplates = {
  name: 'no-lit-templates',
  enforce: 'pre',
  resolveId: (id) => (id === 'lit-html' ? '\0no-lit-templates' : undefined),
  load: (id) => (id === '\0no-lit-templates' ? 'export const noChange = {}, render = () => {}' : undefined),
}
