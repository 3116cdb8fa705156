# The mesh carries everything in a tunnel to port 15008. The server's own port stays shut, so a pod that the mesh has
# not taken in, and on which no AuthorizationPolicy holds, cannot be reached.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: issues, namespace: mcp }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: issues }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { gateway.networking.k8s.io/gateway-name: issues-waypoint }
      ports: [{ port: 15008 }]
    # In ambient mode the kubelet's probes come from these addresses.
    - from:
        - ipBlock: { cidr: 169.254.7.127/32 }
        - ipBlock: { cidr: "fd16:9254:7127:1337:ffff:ffff:ffff:ffff/128" }
      ports: [{ port: admin }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: issues-waypoint, namespace: mcp }
spec:
  podSelector:
    matchLabels: { gateway.networking.k8s.io/gateway-name: issues-waypoint }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 15008 }]
