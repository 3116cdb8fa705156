{{- with include "mcp-authz.gatewayPeers" . }}
# Opens Check and the HTTP service to the gateway's pods alone.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{ include "mcp-authz.metadata" (list $ (print "-from-" ($.Values.gateway.kind | replace "none" "envoy"))) }}
spec:
  podSelector:
    matchLabels: {{ include "mcp-authz.podLabels" $ }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- nindent 8 . }}
      ports:
        - { port: grpc }
        - { port: http }
{{- end }}
