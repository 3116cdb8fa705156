# One mcp-authz behind Envoy, with PostgreSQL and Redis, at http://127.0.0.1:10000/mcp. See docs/deployment.md.
name: mcp-authz

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-mcp-authz: &mcp-authz
  <<: *confined
  build: ..
  environment:
    ADMIN_TOKEN: ${ADMIN_TOKEN:?set it to a long random string}
    READER_TOKEN: ${READER_TOKEN:?set it to a long random string}
    POSTGRES_URL: postgres://mcp:${POSTGRES_PASSWORD:?set it to a long hexadecimal string}@postgres:5432/mcp
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it to a long hexadecimal string}@redis:6379
    HOME: /tmp

services:
  # Runs at each `up`, so that Envoy's routes and body limit follow servers.json.
  bootstrap:
    <<: *mcp-authz
    entrypoint: [sh, -c]
    command: ["mcp-authz envoy-config --listen 0.0.0.0:10000 > /var/lib/mcp-authz/envoy.yaml"]
    network_mode: none
    volumes:
      - ./compose:/etc/mcp-authz:ro
      - bootstrap:/var/lib/mcp-authz

  # As in a pod, Envoy and mcp-authz share a loopback, and Check listens on that alone. This container only holds it:
  # if either of those two did, its restart would strand the other.
  network:
    <<: *confined
    build: ..
    entrypoint: [sleep, infinity]
    init: true
    # The listener is plaintext, so it is published on the host's loopback only.
    ports: ["127.0.0.1:10000:10000"]
    restart: unless-stopped

  envoy:
    <<: *confined
    image: envoyproxy/envoy:v1.40.0
    user: "101:101"
    entrypoint: [/usr/local/bin/envoy]
    command: [--disable-hot-restart, -c, /bootstrap/envoy.yaml]
    network_mode: service:network
    volumes:
      - bootstrap:/bootstrap:ro
    depends_on:
      bootstrap: { condition: service_completed_successfully }
    restart: unless-stopped

  mcp-authz:
    <<: *mcp-authz
    command: [serve]
    network_mode: service:network
    tmpfs: ["/tmp:exec"]
    volumes:
      # The folder and not the file, or an editor's rename would go unseen.
      - ./compose:/etc/mcp-authz:ro
      - state:/var/lib/mcp-authz
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      interval: 10s
      start_period: 60s
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    stop_grace_period: 20s
    restart: unless-stopped

  postgres:
    <<: *confined
    image: postgres:17
    # The image's own user. Started as root, it would need capabilities to become that user.
    user: "999:999"
    environment:
      POSTGRES_USER: mcp
      POSTGRES_DB: mcp
      # Read only when the volume is first made.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets a new volume up listens on the socket alone.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, mcp]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

  redis:
    <<: *confined
    image: redis:7
    user: "999:999"
    # A key that is lost or evicted is a rate limit reset, or a session with no owner.
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 30s
    restart: unless-stopped

volumes:
  bootstrap: {}
  state: {}
  postgres: {}
  redis: {}
