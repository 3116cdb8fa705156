{{- if eq .Values.gateway.kind "envoy-gateway" }}
{{- $gateway := .Values.gateway }}
{{- $listener := $gateway.envoyGateway.listener | default (printf "%s/%s/https" .Release.Namespace $gateway.name) }}
{{- $cluster := printf "securitypolicy/%s/%s/extauth/0" .Release.Namespace .Release.Name }}
# Envoy Gateway applies this only with extensionApis.enableEnvoyPatchPolicy: run `mcp-authz doctor` to see that it did.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyPatchPolicy
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  targetRef: {{ include "mcp-authz.gatewayRef" . }}
  type: JSONPatch
  jsonPatches:
    # As text, the body has "!" for bytes that are not UTF-8, and Check must refuse a name or URI with a "!".
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: {{ quote $listener }}
      operation:
        op: add
        jsonPath: ..with_request_body
        path: pack_as_bytes
        value: true
    # Takes what the caller may not use out of a direct route's lists. It goes in just before the router.
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: {{ quote $listener }}
      operation:
        op: add
        jsonPath: ..http_filters[?(@.name == "envoy.filters.http.router")]
        value:
          {{- include "mcp-authz.listFilter" (list . $cluster) | nindent 10 }}
    # A replica is first checked before it listens. A proxy with no traffic yet would take it for dead for a minute.
    - type: type.googleapis.com/envoy.config.cluster.v3.Cluster
      name: {{ quote $cluster }}
      operation: { op: add, path: /health_checks/0/no_traffic_interval, value: 1s }
{{- end }}
