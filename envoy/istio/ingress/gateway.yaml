# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# A proxy is deployed for this alone, so that its policy can check every request.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: { name: "mcp", namespace: "mcp" }
spec:
  gatewayClassName: istio
  infrastructure:
    parametersRef: { group: "", kind: ConfigMap, name: "mcp-authz-gateway" }
  listeners:
    - name: https
      hostname: "mcp.example.com"
      port: 443
      protocol: HTTPS
      tls:
        certificateRefs: [{ name: "mcp-tls" }]
