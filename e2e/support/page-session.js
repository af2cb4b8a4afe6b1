/**
 * The DevTools session through which Playwright itself drives a Chromium tab. Playwright has no public way to reach it,
 * and a second session cannot undo its settings: that the tab always has focus, and that its network traffic is recorded.
 */
export const pageSessionOf = (tab) => tab._connection.toImpl(tab).delegate._mainFrameSession._client
