# What Istio has no resource for. A patch that matches nothing is skipped in silence: run `mcp-authz doctor`.
apiVersion: networking.istio.io/v1alpha3
kind: EnvoyFilter
metadata: { name: issues, namespace: mcp }
spec:
  workloadSelector:
    labels: { app.kubernetes.io/name: issues }
  configPatches:
    # Bounds the upload of a request only, since its body is held in memory.
    - applyTo: NETWORK_FILTER
      match:
        context: SIDECAR_INBOUND
        listener:
          filterChain:
            filter: { name: envoy.filters.network.http_connection_manager }
      patch:
        operation: MERGE
        value:
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
            request_timeout: 60s
    # Without the AuthorizationPolicy nothing asks Check. Only its answer leaves this metadata, which no client can set.
    - applyTo: HTTP_FILTER
      match:
        context: SIDECAR_INBOUND
        listener:
          filterChain:
            filter:
              name: envoy.filters.network.http_connection_manager
              subFilter: { name: envoy.filters.http.router }
      patch:
        operation: INSERT_BEFORE
        value:
          name: mcp_authz.require_check
          typed_config:
            "@type": type.googleapis.com/envoy.extensions.filters.http.rbac.v3.RBAC
            rules:
              action: ALLOW
              policies:
                checked:
                  permissions: [{ any: true }]
                  principals:
                    - sourced_metadata:
                        metadata_matcher:
                          filter: envoy.filters.http.ext_authz
                          path: [{ key: reason }]
                          value: { present_match: true }
    # Takes what the caller may not use out of lists. It runs only on a request that Check has marked.
    - applyTo: HTTP_FILTER
      match:
        context: SIDECAR_INBOUND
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
                                # A cluster's name is no valid authority.
                                envoy_grpc:
                                  cluster_name: outbound|9191||mcp-authz.local
                                  authority: mcp-authz.local
                              processing_mode:
                                request_header_mode: SEND
                                response_header_mode: SEND
                                response_body_mode: STREAMED
                              message_timeout: 8s
                              failure_mode_allow: false
                              status_on_error: { code: 503 }
