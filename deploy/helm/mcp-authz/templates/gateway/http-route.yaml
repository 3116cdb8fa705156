{{- if ne .Values.gateway.kind "none" }}
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: {{ include "mcp-authz.gatewayMetadata" . }}
spec:
  parentRefs: [{ name: {{ quote .Values.gateway.name }} }]
  hostnames: [{{ quote .Values.gateway.hostname }}]
  rules:
    # Every path: Check refuses those that it does not know, and the HTTP service refuses what Check has not seen.
    # A rule that leads anywhere else must match on Check's mark, as docs/deployment.md shows.
    - matches:
        - path: { type: PathPrefix, value: / }
      backendRefs: [{ name: {{ quote .Release.Name }}, port: 8080 }]
      # Any limit would cut event streams and slow tools.
      timeouts: { request: 0s }
    {{- range .Values.routes }}
    - matches:
        - path: { type: Exact, value: {{ quote .path }} }
          # Envoy takes this header off every request that arrives, so only an allow from Check can have set it.
          headers: [{ type: Exact, name: x-envoy-internal, value: allowed-by-mcp-authz }]
      filters:
        - type: RequestHeaderModifier
          requestHeaderModifier: { remove: [x-envoy-internal] }
        - type: URLRewrite
          urlRewrite:
            hostname: {{ include "mcp-authz.routeHost" (list $ .) }}
            path: { type: ReplaceFullPath, replaceFullPath: {{ .service.path | default "/mcp" | quote }} }
      backendRefs:
        - name: {{ quote .service.name }}
          namespace: {{ .service.namespace | default $.Release.Namespace | quote }}
          port: {{ int .service.port }}
      timeouts: { request: 0s }
    {{- end }}
{{- end }}
