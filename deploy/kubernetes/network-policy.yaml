# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# Whoever can call Check can claim any peer address. This closes the pods to all but Prometheus, and the gateway's
# own policy opens them to that one gateway. The network plugin must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: "mcp-authz" }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: "monitoring" }
      ports:
        - { port: admin }
