import { css } from 'lit'

/** The styles of `<station-inspector>`. */
export const styles = css`
  :host(:not([hidden])) {
    display: block;
  }
  [part='panel'] {
    padding: 1em;
    border: 1px solid var(--station-inspector-line, #8888);
    border-radius: var(--station-inspector-radius, 0.5em);
    background: var(--station-inspector-background, Canvas);
    color: var(--station-inspector-color, CanvasText);
    font: var(--station-inspector-font, 0.875rem/1.5 system-ui, sans-serif);
    overflow-wrap: anywhere;
  }
  dl {
    display: grid;
    grid-template-columns: max-content minmax(0, 1fr);
    gap: 0.25em 1em;
    margin: 0;
  }
  dt {
    font-weight: 600;
  }
  dd,
  p {
    margin: 0;
  }
  [part='tools'] {
    display: flex;
    gap: 0.5em;
    margin: 0.75em 0;
  }
  button {
    min-height: 2em;
    padding: 0 0.75em;
    border: 1px solid;
    border-radius: 0.35em;
    background: none;
    color: inherit;
    font: inherit;
    cursor: pointer;
  }
  [part='log'] {
    height: var(--station-inspector-log-height, 10em);
    padding-top: 0.5em;
    border-top: 1px solid var(--station-inspector-line, #8888);
    overflow-y: auto;
    font-family: ui-monospace, monospace;
  }
`
