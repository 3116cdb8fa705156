# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# What Istio has no resource for. A patch that matches nothing is skipped in silence: run `mcp-authz doctor`.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  workloadSelector:
    labels: { gateway.networking.k8s.io/gateway-name: "mcp" }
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
            request_timeout: 60s
    # Only what never reached a replica is tried again, so no tool runs twice.
    - applyTo: HTTP_ROUTE
      match: { context: GATEWAY }
      patch:
        operation: MERGE
        value:
          route:
            retry_policy:
              retry_on: connect-failure,refused-stream
              num_retries: 3
              retry_host_predicate:
                - name: envoy.retry_host_predicates.previous_hosts
                  typed_config:
                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
              host_selection_retry_max_attempts: 10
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
                retry_on: connect-failure,refused-stream
                num_retries: 3
                retry_host_predicate:
                  - name: envoy.retry_host_predicates.previous_hosts
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                host_selection_retry_max_attempts: 10
                # For a gRPC service, Envoy takes the longest interval as the timeout of each try too.
                retry_back_off: { base_interval: 0.01s, max_interval: 8s }
    # Envoy does not retry a Check of over 64 KiB, so it must learn of a dead replica by itself too.
    - applyTo: CLUSTER
      match:
        context: GATEWAY
        cluster: { service: mcp-authz-check.mcp.svc.cluster.local }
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
          name: mcp_authz.lists
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.common.matching.v3.ExtensionWithMatcher
            extension_config:
              name: composite
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.http.composite.v3.Composite
            # Check marks the requests for lists. Tool calls and their results skip this filter.
            xds_matcher:
              matcher_list:
                matchers:
                  - predicate:
                      single_predicate:
                        input:
                          name: request-header
                          typed_config:
                            "@type": type.googleapis.com/envoy.type.matcher.v3.HttpRequestHeaderMatchInput
                            header_name: x-mcp-list-filter
                        value_match:
                          safe_regex: { google_re2: {}, regex: ".+" }
                    on_match:
                      action:
                        name: filter-list
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.composite.v3.ExecuteFilterAction
                          typed_config:
                            name: envoy.filters.http.ext_proc
                            typed_config:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor
                              grpc_service:
                                envoy_grpc:
                                  cluster_name: "outbound|9191||mcp-authz-check.mcp.svc.cluster.local"
                                  # The default is the cluster's name, which is no valid host.
                                  authority: mcp-authz-check.mcp.svc.cluster.local
                                retry_policy:
                                  retry_on: connect-failure,refused-stream
                                  num_retries: 3
                                  retry_host_predicate:
                                    - name: envoy.retry_host_predicates.previous_hosts
                                      typed_config:
                                        "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                                  host_selection_retry_max_attempts: 10
                                  # For a gRPC service, Envoy takes the longest interval as the timeout of each try too.
                                  retry_back_off: { base_interval: 0.01s, max_interval: 8s }
                              processing_mode:
                                request_header_mode: SEND
                                response_header_mode: SEND
                                response_body_mode: STREAMED
                              message_timeout: 8s
                              failure_mode_allow: false
                              status_on_error: { code: 503 }
