{{- if eq .Values.gateway.kind "istio" }}
# What Istio has no resource for. A patch that matches nothing is skipped in silence: run `mcp-authz doctor`.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  workloadSelector:
    labels: {{ include "mcp-authz.istioLabels" . }}
  configPatches:
    # Bounds the upload of a request only, since its body is held in memory.
    - applyTo: NETWORK_FILTER
      match:
        context: GATEWAY
        listener:
          filterChain:
            filter: { name: envoy.filters.network.http_connection_manager }
      patch:
        operation: MERGE
        value:
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
            request_timeout: {{ .Values.gateway.uploadTimeout }}
    # Only what never reached a replica is tried again, so no tool runs twice.
    - applyTo: HTTP_ROUTE
      match: { context: GATEWAY }
      patch:
        operation: MERGE
        value:
          route:
            retry_policy:
              {{- include "mcp-authz.retryHosts" . | nindent 14 }}
    - applyTo: HTTP_FILTER
      match:
        context: GATEWAY
        listener:
          filterChain:
            filter:
              name: envoy.filters.network.http_connection_manager
              subFilter: { name: envoy.filters.http.ext_authz }
      patch:
        operation: MERGE
        value:
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
            # A direct route's rule matches only once Check has marked the request.
            clear_route_cache: true
            grpc_service:
              retry_policy:
                {{- include "mcp-authz.grpcRetry" . | nindent 16 }}
    # Envoy does not retry a Check of over 64 KiB, so it must learn of a dead replica by itself too.
    - applyTo: CLUSTER
      match:
        context: GATEWAY
        cluster: { service: {{ include "mcp-authz.checkHost" . }} }
      patch:
        operation: MERGE
        value:
          health_checks:
            - tcp_health_check: {}
              interval: 1s
              no_traffic_interval: 1s
              timeout: 1s
              unhealthy_threshold: 1
              healthy_threshold: 1
          ignore_health_on_host_removal: true
          # With none healthy, all are tried.
          common_lb_config: { healthy_panic_threshold: { value: 1 } }
    # Takes what the caller may not use out of a direct route's lists.
    - applyTo: HTTP_FILTER
      match:
        context: GATEWAY
        listener:
          filterChain:
            filter:
              name: envoy.filters.network.http_connection_manager
              subFilter: { name: envoy.filters.http.ext_authz }
      patch:
        operation: INSERT_AFTER
        value:
          {{- $cluster := print "outbound|9191||" (include "mcp-authz.checkHost" .) }}
          {{- include "mcp-authz.listFilter" (list . $cluster) | nindent 10 }}
{{- end }}
