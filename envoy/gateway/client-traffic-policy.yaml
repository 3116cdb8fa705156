# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: "mcp" }
  # Bounds the upload of a request only, since its body is held in memory.
  timeout:
    http: { requestReceivedTimeout: 60s }
