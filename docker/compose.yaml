# The service alone:
#   docker compose -f docker/compose.yaml up --build
# With a Dask scheduler and two workers:
#   RATESMILE_DASK_SCHEDULER=tcp://scheduler:8786 docker compose -f docker/compose.yaml --profile cluster up --build
name: ratesmile

x-locked-down: &locked-down
  build:
    context: ..
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  service:
    <<: *locked-down
    ports: ["127.0.0.1:${PORT:-8000}:8000"]
    environment:
      RATESMILE_API_KEY: ${RATESMILE_API_KEY:-}
      RATESMILE_ALLOWED_HOSTS: ${RATESMILE_ALLOWED_HOSTS:-localhost,service}
      RATESMILE_DASK_SCHEDULER: ${RATESMILE_DASK_SCHEDULER:-}

  # Whoever reaches a scheduler can run any code on its workers, so its port is not published.
  scheduler:
    <<: *locked-down
    profiles: [cluster]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786), 4)"]

  worker:
    <<: *locked-down
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "${WORKER_THREADS:-2}", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: ${WORKERS:-2}
    healthcheck:
      disable: true
