{{- if eq .Values.gateway.kind "istio" }}
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  targetRefs:
    - {{ include "mcp-authz.gatewayRef" . }}
  action: CUSTOM
  provider: { name: {{ quote .Release.Name }} }
  # A request that no rule matches goes unchecked. Check itself lets the public OAuth paths through.
  rules: [{}]
{{- end }}
