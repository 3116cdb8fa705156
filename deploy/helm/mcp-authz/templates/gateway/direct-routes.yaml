{{- range $name, $route := .Values.routes }}
{{- $namespace := $route.service.namespace | default $.Release.Namespace }}
{{- $metadata := dict "name" (printf "%s-%s-%s" $.Release.Namespace $.Release.Name $name) "namespace" $namespace }}
{{- include "mcp-authz.requireClosedPods" (list $name $route $namespace) }}
---
# Whoever else reached the server would go unchecked. mcp-authz asks it for its tools, to class and to lock them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{ toJson $metadata }}
spec:
  podSelector:
    matchLabels: {{ toJson $route.pods.labels }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- include "mcp-authz.gatewayPeers" $ | nindent 8 }}
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: {{ quote $.Release.Namespace }} }
          podSelector:
            matchLabels: {{ include "mcp-authz.podLabels" $ }}
      ports:
        - { port: {{ toJson $route.pods.port }} }
{{- if and (ne $.Values.gateway.kind "none") (ne $namespace $.Release.Namespace) }}
---
apiVersion: gateway.networking.k8s.io/v1beta1
kind: ReferenceGrant
metadata: {{ toJson $metadata }}
spec:
  from: [{ group: gateway.networking.k8s.io, kind: HTTPRoute, namespace: {{ quote $.Release.Namespace }} }]
  to: [{ group: "", kind: Service, name: {{ quote $route.service.name }} }]
{{- end }}
{{- end }}
