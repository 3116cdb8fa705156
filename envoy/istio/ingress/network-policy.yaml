# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# Opens Check and the HTTP service to the gateway's pods alone.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: "mcp-authz-from-istio", namespace: "mcp" }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: "mcp-authz" }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: "mcp" }
          podSelector:
            matchLabels: { gateway.networking.k8s.io/gateway-name: "mcp" }
      ports:
        - { port: grpc }
        - { port: http }
