apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata: { name: envoy-gateway }
spec:
  controllerName: gateway.envoyproxy.io/gatewayclass-controller
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: { name: mcp, namespace: mcp }
spec:
  gatewayClassName: envoy-gateway
  listeners:
    - name: https
      hostname: mcp.example.com
      port: 443
      protocol: HTTPS
      tls:
        certificateRefs: [{ name: mcp-tls }]
