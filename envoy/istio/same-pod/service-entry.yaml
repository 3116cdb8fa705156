# A provider must be in the mesh's registry. To each sidecar this name means its own pod, so the mesh needs it once.
# A Sidecar resource that restricts egress must list it.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata: { name: mcp-authz-same-pod, namespace: mcp }
spec:
  hosts: [mcp-authz.local]
  resolution: STATIC
  endpoints: [{ address: 127.0.0.1 }]
  ports:
    - { name: grpc, number: 9191, protocol: GRPC }
