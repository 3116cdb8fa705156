image:
  # No image is published: build one, as docs/deployment.md says.
  repository: registry.example.com/mcp-authz
  # Empty for the chart's appVersion.
  tag: ""
  # Always, IfNotPresent or Never. Empty for Kubernetes' default.
  pullPolicy: ""
  pullSecrets: []

# Not used with autoscaling.
replicas: 2

# The Deployment's strategy. With the type Recreate, rollingUpdate is left out.
strategy:
  type: RollingUpdate
  rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }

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

# More entries of the pod's `volumes` and the container's `volumeMounts`: a private CA, a key file, an envFile.
# Mount them outside /etc/mcp-authz, and name their files by absolute paths.
extraVolumes: []
extraVolumeMounts: []

# As in a pod's spec.
nodeSelector: {}
tolerations: []
affinity: {}
podAnnotations: {}

serviceAccount:
  create: false
  # Empty for the release's name if it is created, and otherwise for the namespace's default.
  name: ""
  annotations: {}
  # mcp-authz never calls the API server, and a stdio backend could read the token.
  automount: false

gateway:
  # istio, envoy-gateway, or none for an Envoy that you configure yourself.
  kind: none
  name: mcp
  # The host of the configuration's issuerUrl or publicUrl.
  hostname: mcp.example.com
  tlsSecret: mcp-tls
  # The proxy's pods. A disruption budget lets one go at a time.
  replicas: 2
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
    # Creates the class if there is none. It outlives the release, since other gateways may use it.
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

# Before an install or an upgrade changes anything, a Job runs `mcp-authz validate` as a replica would be run.
validation:
  enabled: true
  # Fail on every warning, and not only on errors, ignored keys and variables that cannot be done without.
  strict: false

# servers.json, as YAML values or as text. With none, it is the example in files/servers.json.
# It replaces that example whole: the two are not merged.
config:

# tools.lock.json, as text or as YAML values. With none, the lock is empty, and denies every tool.
toolLock:
