apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: issues, namespace: mcp }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: issues }
  action: CUSTOM
  provider: { name: mcp-authz-same-pod }
  # A request that no rule matches goes unchecked.
  rules: [{}]
