# The aggregator and OAuth. It is apart from Check because only this one is balanced by hash.
apiVersion: v1
kind: Service
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  selector: {{ include "mcp-authz.podLabels" . }}
  ports:
    - { name: http, port: 8080, targetPort: http, appProtocol: http }
---
apiVersion: v1
kind: Service
metadata: {{ include "mcp-authz.metadata" (list . "-check") }}
spec:
  selector: {{ include "mcp-authz.podLabels" . }}
  ports:
    - { name: grpc, port: 9191, targetPort: grpc, appProtocol: grpc }
---
# Headless, so that Prometheus finds every replica by DNS, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: "{{ .Release.Name }}-metrics"
  namespace: {{ quote .Release.Namespace }}
  labels: { app.kubernetes.io/name: {{ quote .Release.Name }}, app.kubernetes.io/component: metrics }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{ include "mcp-authz.podLabels" . }}
  ports:
    - { name: http-admin, port: 9464, targetPort: admin }
