#!/bin/sh
# numba reads a cache only from a folder that it can write, so copy the kernels that the image holds.
if ! { mkdir -p "$RATESMILE_CACHE_DIR" && cp -Rn /opt/ratesmile/kernels/. "$RATESMILE_CACHE_DIR"; } 2>/dev/null &&
  [ ! -w "$RATESMILE_CACHE_DIR" ]; then
  echo '{"level": "warning", "message": "RATESMILE_CACHE_DIR is not writable: kernels compile at each start"}' >&2
fi
exec "$@"
