apiVersion: gateway.envoyproxy.io/v1alpha1
kind: BackendTrafficPolicy
metadata: { name: mcp-authz, namespace: mcp }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: HTTPRoute, name: mcp }
  # The aggregator's sessions are in one replica's memory. Check sets x-mcp-subject, over any that the client sent,
  # before the gateway picks a replica. A request with no caller, such as OAuth's, goes to any.
  loadBalancer:
    type: ConsistentHash
    consistentHash:
      type: Headers
      headers: [{ name: x-mcp-subject }]
  # Each open event stream holds a connection and a request, and the default allows 1,024 of each.
  circuitBreaker: { maxConnections: 20000, maxParallelRequests: 20000 }
