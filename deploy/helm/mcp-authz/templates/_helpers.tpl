{{/* The name and namespace of a resource, from a list of the root context and a suffix. */}}
{{- define "mcp-authz.metadata" -}}
{{- $release := (first .).Release -}}
{ name: {{ print $release.Name (last .) | quote }}, namespace: {{ quote $release.Namespace }} }
{{- end }}

{{- define "mcp-authz.gatewayMetadata" -}}
{ name: {{ quote .Values.gateway.name }}, namespace: {{ quote .Release.Namespace }} }
{{- end }}

{{- define "mcp-authz.gatewayRef" -}}
{ group: gateway.networking.k8s.io, kind: Gateway, name: {{ quote .Values.gateway.name }} }
{{- end }}

{{- define "mcp-authz.podLabels" -}}
{ app.kubernetes.io/name: {{ quote .Release.Name }} }
{{- end }}

{{- define "mcp-authz.istioLabels" -}}
{ gateway.networking.k8s.io/gateway-name: {{ quote .Values.gateway.name }} }
{{- end }}

{{- define "mcp-authz.checkHost" -}}
{{ .Release.Name }}-check.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{/* The host of a direct route's Service, from a list of the root context and the route. */}}
{{- define "mcp-authz.routeHost" -}}
{{- $root := first . -}}
{{- $service := (last .).service -}}
{{ $service.name }}.{{ $service.namespace | default $root.Release.Namespace }}.svc.{{ $root.Values.clusterDomain }}
{{- end }}

{{/* The gateway's pods, as the peers of a NetworkPolicy in any namespace. */}}
{{- define "mcp-authz.gatewayPeers" -}}
{{- $gateway := .Values.gateway -}}
{{- if eq $gateway.kind "istio" -}}
- namespaceSelector:
    matchLabels: { kubernetes.io/metadata.name: {{ quote .Release.Namespace }} }
  podSelector:
    matchLabels: {{ include "mcp-authz.istioLabels" . }}
{{- else if eq $gateway.kind "envoy-gateway" -}}
- namespaceSelector:
    matchLabels: { kubernetes.io/metadata.name: {{ quote $gateway.envoyGateway.namespace }} }
  podSelector:
    matchLabels:
      gateway.envoyproxy.io/owning-gateway-namespace: {{ quote .Release.Namespace }}
      gateway.envoyproxy.io/owning-gateway-name: {{ quote $gateway.name }}
{{- else if $gateway.peers -}}
{{ toYaml $gateway.peers }}
{{- end -}}
{{- end }}

{{- define "mcp-authz.gatewayReplicas" -}}
{{ .Values.gateway.replicas | default 2 | int }}
{{- end }}
