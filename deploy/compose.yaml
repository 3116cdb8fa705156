# One mcp-authz behind Envoy, at http://127.0.0.1:10000/mcp. See docs/deployment.md.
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

  envoy:
    <<: *confined
    image: envoyproxy/envoy:v1.40.0
    user: "101:101"
    entrypoint: [/usr/local/bin/envoy]
    command: [--disable-hot-restart, -c, /bootstrap/envoy.yaml]
    # The listener is plaintext, so it is published on the host's loopback only.
    ports: ["127.0.0.1:10000:10000"]
    volumes:
      - bootstrap:/bootstrap:ro
    depends_on:
      bootstrap: { condition: service_completed_successfully }
    restart: unless-stopped

  mcp-authz:
    <<: *mcp-authz
    command: [serve]
    # As in a pod: Check stays on a loopback that only Envoy shares.
    network_mode: service:envoy
    # Reaps what stdio backends leave behind.
    init: true
    tmpfs: ["/tmp:exec"]
    volumes:
      # The folder and not the file, or an editor's rename would go unseen.
      - ./compose:/etc/mcp-authz:ro
      - state:/var/lib/mcp-authz
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      interval: 10s
      start_period: 60s
    stop_grace_period: 20s
    restart: unless-stopped

volumes:
  bootstrap: {}
  state: {}
