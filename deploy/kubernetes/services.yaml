# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# The aggregator and OAuth. It is apart from Check because only this one is balanced by hash.
apiVersion: v1
kind: Service
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  selector: { app.kubernetes.io/name: "mcp-authz" }
  ports:
    - { name: http, port: 8080, targetPort: http, appProtocol: http }
---
apiVersion: v1
kind: Service
metadata: { name: "mcp-authz-check", namespace: "mcp" }
spec:
  selector: { app.kubernetes.io/name: "mcp-authz" }
  ports:
    - { name: grpc, port: 9191, targetPort: grpc, appProtocol: grpc }
---
# Headless, so that Prometheus finds every replica by DNS, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: "mcp-authz-metrics"
  namespace: "mcp"
  labels: { app.kubernetes.io/name: "mcp-authz", app.kubernetes.io/component: metrics }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: "mcp-authz" }
  ports:
    - { name: http-admin, port: 9464, targetPort: admin }
