# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: BackendTrafficPolicy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: HTTPRoute, name: "mcp" }
  # The aggregator's sessions are in one replica's memory. Check sets x-mcp-subject, over any that the client sent,
  # before the gateway picks a replica. A request with no caller, such as OAuth's, goes to any.
  loadBalancer:
    type: ConsistentHash
    consistentHash:
      type: Headers
      headers: [{ name: x-mcp-subject }]
  # Each open event stream holds a connection and a request, and the default allows 1,024 of each.
  circuitBreaker: { maxConnections: 20000, maxParallelRequests: 20000, maxParallelRetries: 20000 }
  timeout:
    tcp: { connectTimeout: 1s }
  # Only what never reached a replica is tried again, so no tool runs twice.
  retry:
    numRetries: 3
    retryOn: { triggers: [connect-failure, refused-stream] }
  # While Check has no ready pod, Envoy Gateway puts a 500 in place of every route. That is an outage, and worth a retry.
  responseOverride:
    - source: Local
      match: { statusCodes: [{ type: Value, value: 500 }] }
      response: { statusCode: 503 }
  # Leaving a replica out costs its callers their sessions, so neither a 5xx nor one lost connection does it.
  healthCheck:
    passive:
      splitExternalLocalOriginErrors: true
      consecutiveLocalOriginFailures: 3
      consecutive5XxErrors: 0
      maxEjectionPercent: 50
