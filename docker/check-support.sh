# Shared by check-image.sh and check-install.sh.

expect() { # FACT COMMAND...
  if "${@:2}"; then echo "ok: $1"; else echo "FAILED: $1" >&2; exit 1; fi
}

free_port() {
  python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

wait_until_ready() { # PORT PID
  for _ in $(seq 900); do
    curl --silent --fail --noproxy '*' --output /dev/null "http://127.0.0.1:$1/readyz" && return
    kill -0 "$2" 2> /dev/null || break
    sleep 1
  done
  expect "the service becomes ready" false
}

prices_example() { # PORT FILE
  curl --silent --fail --noproxy '*' --data "@$2" "http://127.0.0.1:$1/v1/price" |
    python3 -c 'import json, sys; answer = json.load(sys.stdin); sys.exit(answer["failed"] or not answer["results"][0]["price"])'
}

serves_workbench() { # PORT FOLDER: each of the folder's files, byte for byte
  local file
  [ -e "$2/index.html" ] || return
  while read -r file; do
    curl --silent --fail --noproxy '*' "http://127.0.0.1:$1/workbench/$file" | cmp --silent - "$2/$file" ||
      { echo "$file is missing or differs" >&2; return 1; }
  done < <(find "$2" -type f -printf '%P\n')
}
