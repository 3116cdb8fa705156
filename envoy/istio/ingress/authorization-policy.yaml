# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: "mcp" }
  action: CUSTOM
  provider: { name: "mcp-authz" }
  # A request that no rule matches goes unchecked. Check itself lets the public OAuth paths through.
  rules: [{}]
