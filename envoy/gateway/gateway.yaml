# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# A proxy is deployed for this alone, so that its policy can check every request.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: { name: "mcp", namespace: "mcp" }
spec:
  gatewayClassName: "envoy-gateway"
  infrastructure:
    parametersRef: { group: gateway.envoyproxy.io, kind: EnvoyProxy, name: "mcp-authz" }
  listeners:
    - name: https
      hostname: "mcp.example.com"
      port: 443
      protocol: HTTPS
      tls:
        certificateRefs: [{ name: "mcp-tls" }]
---
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: "envoy-gateway"
  # Other gateways may be of this class too.
  annotations: { helm.sh/resource-policy: keep }
spec:
  controllerName: gateway.envoyproxy.io/gatewayclass-controller
