# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# Envoy Gateway applies this only with extensionApis.enableEnvoyPatchPolicy: run `mcp-authz doctor` to see that it did.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyPatchPolicy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  targetRef: { group: gateway.networking.k8s.io, kind: Gateway, name: "mcp" }
  type: JSONPatch
  jsonPatches:
    # As text, the body has "!" for bytes that are not UTF-8, and Check must refuse a name or URI with a "!".
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: "mcp/mcp/https"
      operation:
        op: add
        jsonPath: ..with_request_body
        path: pack_as_bytes
        value: true
    # Takes what the caller may not use out of a direct route's lists. It goes in just before the router.
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: "mcp/mcp/https"
      operation:
        op: add
        jsonPath: ..http_filters[?(@.name == "envoy.filters.http.router")]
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
                                  cluster_name: "securitypolicy/mcp/mcp-authz/extauth/0"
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
    # A replica is first checked before it listens. A proxy with no traffic yet would take it for dead for a minute.
    - type: type.googleapis.com/envoy.config.cluster.v3.Cluster
      name: "securitypolicy/mcp/mcp-authz/extauth/0"
      operation: { op: add, path: /health_checks/0/no_traffic_interval, value: 1s }
