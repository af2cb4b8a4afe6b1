#!/bin/sh
# Playwright has Firefox quit when a tab crashes, and the tests crash tabs on purpose.
unset MOZ_CRASHREPORTER_SHUTDOWN
exec "$FIREFOX_PATH" "$@"
