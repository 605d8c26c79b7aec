# One site with PostgreSQL and the dashboard. docs/operations.md lists what goes in .env, beside this file.
name: ghostmon

x-ghostmon: &ghostmon
  image: ghostmon:local
  pull_policy: never
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env
  environment:
    GHOSTMON_DATABASE: postgresql://ghostmon:${POSTGRES_PASSWORD:?set it in .env}@database/ghostmon
  volumes:
    - ${GHOSTMON_SITE:?set it in .env to the folder of the site}:/site
    - cache:/cache
  depends_on:
    database:
      condition: service_healthy

services:
  daemon:
    <<: *ghostmon
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [run, /site]
    stop_grace_period: 60s

  dashboard:
    <<: *ghostmon
    # Within a container loopback is out of reach, so this needs a login. It is published to the host alone.
    command: [dashboard, /site, --address, 0.0.0.0, --url, "http://localhost:8501"]
    ports: ["127.0.0.1:8501:8501"]
    healthcheck:
      disable: true

  database:
    image: postgres:15-bookworm
    restart: unless-stopped
    security_opt: ["no-new-privileges:true"]
    environment:
      POSTGRES_USER: ghostmon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ghostmon]
      interval: 5s
      retries: 30

volumes:
  cache:
  database:
