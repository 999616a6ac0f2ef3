# Postgres, two controllers, four routers and example traffic. docs/operations.md says how to use it.

x-image: &image
  image: cacheplane:local
  pull_policy: never
  read_only: true
  cap_drop: [ALL]

x-health: &health
  test: [CMD, cacheplane, health]
  interval: 5s
  timeout: 5s
  retries: 12

x-controller: &controller
  <<: *image
  restart: unless-stopped
  healthcheck: *health
  environment:
    CACHEPLANE_DATABASE: postgres://cacheplane@postgres/cacheplane
    CACHEPLANE_INITIAL_NETWORK: /usr/share/cacheplane/network.toml
    CACHEPLANE_CREDENTIALS: /keys
    CACHEPLANE_HTTP: 0.0.0.0:8080
    CACHEPLANE_GRPC: 0.0.0.0:7070
    PGPASSFILE: /keys/pgpass
  volumes: ["controller-keys:/keys:ro"]
  depends_on:
    postgres: { condition: service_healthy }

x-router: &router
  <<: *image
  restart: unless-stopped
  healthcheck:
    <<: *health
    test: [CMD, cacheplane, health, --url, "http://127.0.0.1:9363"]
  environment:
    CACHEPLANE_CONTROLLER: https://controller-a:7070,https://controller-b:7070
    CACHEPLANE_CREDENTIALS: /keys
    CACHEPLANE_METRICS: 127.0.0.1:9363
  depends_on:
    credentials: { condition: service_completed_successfully }

services:
  # Makes what is missing and ends. Each other service can read only its own credentials.
  credentials:
    image: cacheplane:local
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        BUILD_IMAGE: ${BUILD_IMAGE:-rust:1.95-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
    user: root
    network_mode: none
    entrypoint: [sh, -ec]
    command:
      - |
        test -s /keys/controller/certificate.pem || cacheplane credentials /keys --host controller-a --host controller-b
        cacheplane credentials /keys --network /usr/share/cacheplane/network.toml
        test -s /database/password || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' > /database/password
        (umask 077; echo "*:*:*:cacheplane:$$(cat /database/password)" > /keys/controller/pgpass)
        chown -R 10001:10001 /keys
    volumes:
      - authority-keys:/keys/authority
      - admin-keys:/keys/admin
      - controller-keys:/keys/controller
      - west-keys:/keys/routers/west
      - east-keys:/keys/routers/east
      - hub-keys:/keys/routers/hub
      - origin-keys:/keys/routers/origin
      - database-keys:/database

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    restart: unless-stopped
    environment:
      POSTGRES_USER: cacheplane
      POSTGRES_PASSWORD_FILE: /database/password
    volumes: ["database:/var/lib/postgresql/data", "database-keys:/database:ro"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cacheplane]
    depends_on:
      credentials: { condition: service_completed_successfully }

  controller-a:
    <<: *controller
    command: [controller, --advertise, "https://localhost:8080"]
    ports: ["127.0.0.1:8080:8080"]

  controller-b:
    <<: *controller
    command: [controller, --advertise, "https://localhost:8081"]
    ports: ["127.0.0.1:8081:8080"]

  west:
    <<: *router
    command: [agent, --name, west]
    volumes: ["west-keys:/keys:ro", "west-state:/var/lib/cacheplane", "west-socket:/run/nfd"]

  east:
    <<: *router
    command: [agent, --name, east]
    volumes: ["east-keys:/keys:ro", "east-state:/var/lib/cacheplane", "east-socket:/run/nfd"]

  hub:
    <<: *router
    command: [agent, --name, hub]
    volumes: ["hub-keys:/keys:ro", "hub-state:/var/lib/cacheplane", "hub-socket:/run/nfd"]

  origin:
    <<: *router
    command: [agent, --name, origin]
    volumes: ["origin-keys:/keys:ro", "origin-state:/var/lib/cacheplane", "origin-socket:/run/nfd"]

  producer:
    <<: *image
    restart: unless-stopped
    command: [traffic, --serve, "/video,/news", --delay-ms, "20"]
    volumes: ["origin-socket:/run/nfd"]
    depends_on: [origin]

  west-consumer:
    <<: *image
    restart: unless-stopped
    command: [traffic, --fetch, "/video,/news"]
    volumes: ["west-socket:/run/nfd"]
    depends_on: [west]

  east-consumer:
    <<: *image
    restart: unless-stopped
    command: [traffic, --fetch, "/video,/news"]
    volumes: ["east-socket:/run/nfd"]
    depends_on: [east]

  # docker compose run --rm cli status
  cli:
    <<: *image
    profiles: [cli]
    environment:
      CACHEPLANE_URL: https://controller-a:8080,https://controller-b:8080
      CACHEPLANE_CREDENTIALS: /keys
    volumes: ["admin-keys:/keys:ro"]

volumes:
  database:
  database-keys:
  authority-keys:
  admin-keys:
  controller-keys:
  west-keys:
  west-state:
  west-socket:
  east-keys:
  east-state:
  east-socket:
  hub-keys:
  hub-state:
  hub-socket:
  origin-keys:
  origin-state:
  origin-socket:
