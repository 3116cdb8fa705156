image:
  # No image is published: build one, as docs/deployment.md says.
  repository: registry.example.com/mcp-authz
  # Empty for the chart's appVersion.
  tag: ""
  pullSecrets: []

# Not used with autoscaling.
replicas: 2

# Each change of the count moves some callers to another replica, where they must open a new session.
autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  targetCPUUtilizationPercentage: 70

# The limit has room above the soak run's peak (docs/performance.md). Stdio backends count against it too.
resources:
  requests: { cpu: 250m, memory: 320Mi }
  limits: { cpu: "2", memory: 1Gi }

# The chart creates no Secret. Each variable below is taken from a key of this one; null removes a variable.
existingSecret: mcp-authz
secretEnv:
  # 32 or more random bytes, with which one replica's Check vouches for a request to another.
  ASSERTION_SECRET: assertion-secret
  # 32 or more random bytes, which sign access tokens.
  JWT_SECRET: jwt-secret
  # The client secret at your identity provider.
  SSO_SECRET: sso-secret
  # postgres://USER:PASSWORD@HOST/DATABASE
  POSTGRES_URL: postgres-url
  # redis://:PASSWORD@HOST
  REDIS_URL: redis-url
# More entries of the container's `env`, such as those from other Secrets.
extraEnv: []

gateway:
  # istio, envoy-gateway, or none for an Envoy that you configure yourself.
  kind: none
  name: mcp
  # The host of the configuration's issuerUrl or publicUrl.
  hostname: mcp.example.com
  tlsSecret: mcp-tls
  # How long a client may take to send a request, whose body is held in memory meanwhile.
  uploadTimeout: 60s
  # The configuration's serverAuth.limits.maxBodyBytes. Istio takes it from the mesh's configuration instead.
  maxBodyBytes: 4194304
  # With the kind none: the NetworkPolicy peers that are your Envoy. Nothing else may call Check.
  peers: []
  envoyGateway:
    # Where the proxy's pods run.
    namespace: envoy-gateway-system
    className: envoy-gateway
    createClass: true
    # The xDS listener to patch. Empty for NAMESPACE/GATEWAY/https; tcp-443 where XDSNameSchemeV2 is on.
    listener: ""

# Direct routes, by the server's name in the policy. Each becomes an entry of the configuration's `routes`, a rule of
# the HTTPRoute, and a NetworkPolicy that closes the server's pods to all but the gateway and mcp-authz.
#   issues:
#     path: /issues/mcp
#     service: { name: issues, namespace: tools, port: 80, path: /mcp }
#     pods: { labels: { app: issues }, port: 3000 }
#     # Any other keys of the entry in `routes`.
#     options: { tool_acl: { read: [triage] } }
routes: {}

monitoring:
  # Where Prometheus runs. Only that namespace may reach the admin listener.
  namespace: monitoring
  # These two need the Prometheus Operator's resources.
  serviceMonitor: false
  alerts: false
  # Put on both, for your Prometheus to select them by.
  labels: {}

clusterDomain: cluster.local

# The text of tools.lock.json: --set-file toolLock=tools.lock.json. The empty lock denies every tool.
toolLock: |
  { "version": 1, "servers": {} }

# The text of servers.json: --set-file config=servers.json.
config: |
  {
    // Such as "issues": { "url": "http://issues.tools.svc.cluster.local:3000/mcp" }
    "mcpServers": {},
    "serverAuth": {
      "providers": ["oauth_as"],
      // One replica's Check vouches for a request that another serves, so all need the same key.
      "assertionSecret": "${ASSERTION_SECRET}",
      // Every replica then gives a tool the same class. A tool that the lock does not have is denied.
      "toolLock": "tools.lock.json",
      "oauthAs": {
        "issuerUrl": "https://mcp.example.com",
        "jwtSecret": "${JWT_SECRET}",
        "upstreams": [
          { "name": "sso", "issuer": "https://sso.example.com", "clientId": "mcp", "clientSecret": "${SSO_SECRET}" }
        ],
        "redirectUriAllowlist": [
          "https://claude.ai/api/mcp/auth_callback",
          "https://chatgpt.com/connector_platform_oauth_redirect",
          "http://localhost/*",
          "http://127.0.0.1/*"
        ],
        "refreshReuseGraceSeconds": 120
      },
      "acl": {
        "default": "deny",
        "roles": {
          "mcp-readers": [{ "server": "*", "access": "read" }],
          "mcp-admins": [{ "server": "*", "access": "*" }]
        }
      }
    },
    "store": { "url": "${POSTGRES_URL}", "redisUrl": "${REDIS_URL}" }
  }
