#!/usr/bin/env bash
# Installs the committed code from a wheel and from a git URL, each into a new environment,
# and has each serve and price the example from outside the checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
source docker/check-support.sh

checkout=$PWD
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$work"' EXIT
unset PYTHONPATH
cd "$work"
git clone --quiet "$checkout" clone
cp clone/examples/price.json clone/constraints.txt .
cp -R clone/service/ratesmile_service/web/static .
python3 -m pip wheel --quiet --no-deps --wheel-dir dist ./clone
rm -rf clone

for source in "$(echo "$work"/dist/ratesmile-*.whl)" "git+file://$checkout@$(git -C "$checkout" rev-parse HEAD)"; do
  python3 -m venv --clear environment
  environment/bin/pip install --quiet --constraint constraints.txt "$source"
  port=$(free_port)
  RATESMILE_LOG_LEVEL=warning environment/bin/ratesmile serve --port "$port" &
  service=$!
  wait_until_ready "$port" "$service"
  expect "$source prices the example" prices_example "$port" price.json
  for page in / /docs; do
    expect "it serves $page" curl --silent --fail --noproxy '*' --output /dev/null "http://127.0.0.1:$port$page"
  done
  expect "it holds every file of the workbench" serves_workbench "$port" static
  kill -TERM "$service"
  expect "SIGTERM stops it cleanly" wait "$service"
done
