# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: { name: "mcp", namespace: "mcp" }
spec:
  parentRefs: [{ name: "mcp" }]
  hostnames: ["mcp.example.com"]
  rules:
    # Every path: Check refuses those that it does not know, and the HTTP service refuses what Check has not seen.
    # A rule that leads anywhere else must match on Check's mark, as docs/deployment.md shows.
    - matches:
        - path: { type: PathPrefix, value: / }
      backendRefs: [{ name: "mcp-authz", port: 8080 }]
      # Any limit would cut event streams and slow tools.
      timeouts: { request: 0s }
