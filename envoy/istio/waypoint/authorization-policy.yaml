apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: issues, namespace: mcp }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: issues-waypoint }
  action: CUSTOM
  provider: { name: mcp-authz-waypoint }
  # A request that no rule matches goes unchecked.
  rules: [{}]
---
# A caller passes the waypoint by if it dials the pod, is outside the mesh, or finds no waypoint. ztunnel then refuses it.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: issues-from-waypoint, namespace: mcp }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: issues }
  action: ALLOW
  rules:
    - from:
        # Istio names a waypoint's service account after its Gateway.
        - source: { principals: [cluster.local/ns/mcp/sa/issues-waypoint] }
