#!/usr/bin/env bash
# Installs the committed code from a wheel and from a git URL, each into a new environment,
# and has each price from outside the checkout, as a library and as a service.
set -euo pipefail
cd "$(dirname "$0")/.."
source docker/check-support.sh

checkout=$PWD
work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$work"' EXIT
unset PYTHONPATH
cd "$work"
git clone --quiet "$checkout" clone
cp clone/examples/{price,bermudan}.json clone/constraints.txt .
cp -R clone/service/ratesmile_service/web/static .
python3 -m venv environment
environment/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
rm -rf clone

library_prices() { # a coupon formula needs the parser too
  environment/bin/python - << 'END'
import json, sys
import ratesmile

request = json.load(open("bermudan.json")) | {"method": {"type": "monte_carlo", "paths": 2048}}
request["instruments"] += [{"type": "structured_swap", "start": 1, "end": 3, "period": 1, "coupon": "max(7% - floating, 0)"}]
answer = ratesmile.price(request)
sys.exit(answer.failed or not all(result.price for result in answer.results))
END
}

for source in "$(echo "$work"/dist/ratesmile-*.whl)" "git+file://$checkout@$(git -C "$checkout" rev-parse HEAD)"; do
  python3 -m venv --clear environment
  environment/bin/pip install --quiet --constraint constraints.txt "$source"
  expect "$source prices as a library" library_prices
  port=$(free_port)
  RATESMILE_LOG_LEVEL=warning environment/bin/ratesmile serve --port "$port" &
  service=$!
  wait_until_ready "$port" "$service"
  expect "it prices the example as a service" prices_example "$port" price.json
  for page in / /docs; do
    expect "it serves $page" curl --silent --fail --noproxy '*' --output /dev/null "http://127.0.0.1:$port$page"
  done
  expect "it holds every file of the workbench" serves_workbench "$port" static
  kill -TERM "$service"
  expect "SIGTERM stops it cleanly" wait "$service"
done
