#!/usr/bin/env bash
# Builds and runs the Dockerfile with no Docker engine and no image registry.
# Needs root, curl, Debian's buildah and debootstrap, and Python 3.11 (Debian 12's, for the wheels).
#
#   docker/check-image.sh [FOLDER]    FOLDER keeps the base system and the wheels for the next run.
set -euo pipefail
cd "$(dirname "$0")/.."
source docker/check-support.sh

work=$(realpath -m "${1:-$(mktemp -d)}")
mkdir -p "$work/wheels"
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
buildah=(buildah --storage-driver vfs --root "$work/storage" --runroot "$work/run")
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$work/storage" "$work/run"' EXIT

if [ ! -e "$work/base.done" ]; then
  rm -rf "$work/base"
  debootstrap --variant=minbase --include=python3,python3-venv bookworm "$work/base" > "$work/debootstrap.log"
  rm -f "$work"/base/var/cache/apt/archives/*.deb
  touch "$work/base.done"
fi
python3 -m pip download --quiet --dest "$work/wheels" --constraint constraints.txt ".[cluster]" hatchling

base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$work/base" /
"${buildah[@]}" commit --quiet --rm "$base" localhost/ratesmile-base > /dev/null
"${buildah[@]}" build --pull-never --tag localhost/ratesmile --volume "$work/wheels:/wheels:ro" \
  --build-arg BASE_IMAGE=localhost/ratesmile-base --build-arg PIP_OPTIONS="--no-index --find-links /wheels" .

container=$("${buildah[@]}" from --pull-never localhost/ratesmile)
root=$("${buildah[@]}" mount "$container")
port=$(free_port)
inside=("${buildah[@]}" run --env RATESMILE_HOST=127.0.0.1 --env "RATESMILE_PORT=$port")
for folder in opt usr tmp var/tmp run/lock; do inside+=(--volume "$root/$folder:/$folder:ro"); done
inside+=("$container" --)
configured() { # the words of one list in the image's configuration
  "${buildah[@]}" inspect --type image --format "{{range .Docker.Config.$1}}{{println .}}{{end}}" localhost/ratesmile
}
mapfile -t start < <(configured Entrypoint; configured Cmd)
mapfile -t health < <(configured Healthcheck.Test | tail -n +2)

expect "it does not run as root" [ "$("${inside[@]}" id -u)" = 10001 ]
writable=$("${inside[@]}" find / -regex '/\(dev\|proc\|sys\)' -prune -o -writable ! -type l -print 2> /dev/null || true)
expect "all that it can write is $writable" [ "$writable" = /var/cache/ratesmile ]
is_healthy() { "${inside[@]}" "${health[@]}" 2> /dev/null; }
is_unhealthy() { ! is_healthy; }
expect "the health check fails with no service" is_unhealthy

"${inside[@]}" sh -c 'echo $$ > /var/cache/ratesmile/pid; exec "$@"' sh "${start[@]}" 2> "$work/service.log" &
service=$!
wait_until_ready "$port" "$service"
expect "the health check passes" is_healthy
expect "it prices the example" prices_example "$port" examples/price.json
expect "it holds every file of the workbench" serves_workbench "$port" service/ratesmile_service/web/static
expect "no kernel was compiled at run time" \
  "${inside[@]}" diff --recursive --exclude pid /opt/ratesmile/kernels /var/cache/ratesmile
expect "it can be a Dask worker" "${inside[@]}" python -c "import distributed, ratesmile_service.cluster"
"${inside[@]}" sh -c 'kill -TERM "$(cat /var/cache/ratesmile/pid)"'
expect "SIGTERM stops it cleanly" wait "$service"
echo "ratesmile and its dependencies take $(du -sm "$root/opt/ratesmile" | cut -f1) MB of the image"
