{{- if eq .Values.gateway.kind "envoy-gateway" }}
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  targetRefs:
    - {{ include "mcp-authz.gatewayRef" . }}
  # Bounds the upload of a request only, since its body is held in memory.
  timeout:
    http: { requestReceivedTimeout: {{ .Values.gateway.uploadTimeout }} }
{{- end }}
