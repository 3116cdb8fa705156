# Istio deploys a waypoint for this server alone, so that its policy can check every request.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: issues-waypoint
  namespace: mcp
  labels: { istio.io/waypoint-for: service }
spec:
  gatewayClassName: istio-waypoint
  infrastructure:
    parametersRef: { group: "", kind: ConfigMap, name: issues-waypoint-options }
  listeners:
    - { name: mesh, port: 15008, protocol: HBONE }
---
# Istio lays this over the waypoint's Deployment. The Pod Security level `restricted` requires it.
apiVersion: v1
kind: ConfigMap
metadata: { name: issues-waypoint-options, namespace: mcp }
data:
  deployment: |
    spec:
      template:
        spec:
          securityContext:
            seccompProfile: { type: RuntimeDefault }
