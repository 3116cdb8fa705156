# Istio deploys a waypoint for this server alone, so that its policy can check every request.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: issues-waypoint
  namespace: mcp
  labels: { istio.io/waypoint-for: service }
spec:
  gatewayClassName: istio-waypoint
  listeners:
    - { name: mesh, port: 15008, protocol: HBONE }
