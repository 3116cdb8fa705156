{{- define "mcp-authz.stickyPolicy" -}}
loadBalancer:
  consistentHash: { httpHeaderName: x-mcp-subject }
connectionPool:
  tcp: { connectTimeout: 1s }
# Leaving a replica out costs its callers their sessions, so neither a 5xx nor one lost connection does it.
outlierDetection:
  splitExternalLocalOriginErrors: true
  consecutiveLocalOriginFailures: 3
  consecutive5xxErrors: 0
  maxEjectionPercent: 50
{{- end }}

{{- if eq .Values.gateway.kind "istio" }}
# The aggregator's sessions are in one replica's memory. Check sets x-mcp-subject, over any that the client sent,
# before the gateway picks a replica. A request with no caller, such as OAuth's, goes to any.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  host: {{ .Release.Name }}.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
  trafficPolicy:
    {{- include "mcp-authz.stickyPolicy" . | nindent 4 }}
---
# A replica that cannot be reached is left out for a while, for Check and for the list filter.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: {{ include "mcp-authz.metadata" (list . "-check") }}
spec:
  host: {{ include "mcp-authz.checkHost" . }}
  trafficPolicy:
    connectionPool:
      tcp: { connectTimeout: 1s }
    outlierDetection:
      splitExternalLocalOriginErrors: true
      consecutiveLocalOriginFailures: 1
      consecutive5xxErrors: 0
      maxEjectionPercent: 50
{{- range $name, $route := .Values.routes }}
---
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: {{ include "mcp-authz.metadata" (list $ (print "-route-" $name)) }}
spec:
  host: {{ include "mcp-authz.routeHost" (list $ $route) }}
  workloadSelector:
    matchLabels: {{ include "mcp-authz.istioLabels" $ }}
  trafficPolicy:
    {{- include "mcp-authz.stickyPolicy" $ | nindent 4 }}
{{- end }}
{{- end }}
