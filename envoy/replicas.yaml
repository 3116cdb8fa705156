# Envoy in front of mcp-authz, as printed by `mcp-authz envoy-config`. Run it with `envoy -c FILE`.
# The listener is plaintext: add a TLS transport_socket, or end TLS in front of it, before it leaves the machine.

static_resources:
  listeners:
  - name: mcp
    address:
      socket_address: { address: 127.0.0.1, port_value: 10000 }
    # By default, a second Envoy on this port would start, and take half of the connections.
    enable_reuse_port: false
    # The workers share one socket, so the kernel does not spread connections among them.
    connection_balance_config:
      exact_balance: {}
    filter_chains:
    - filters:
      - name: envoy.filters.network.http_connection_manager
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
          stat_prefix: mcp
          # Envoy, mcp-authz and the server must all read the same path.
          normalize_path: true
          merge_slashes: true
          path_with_escaped_slashes_action: REJECT_REQUEST
          # Some servers read x_mcp_subject as x-mcp-subject.
          common_http_protocol_options: { headers_with_underscores_action: DROP_HEADER }
          # An event stream may be quiet for long. It is checked once, when it opens.
          stream_idle_timeout: 3600s
          # Bounds the upload of a request only, since its body is held in memory.
          request_timeout: 60s
          # Names the caller and the rule. The query is left out: it may hold a secret.
          access_log:
          - name: envoy.access_loggers.stdout
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
              log_format:
                json_format:
                  time: "%START_TIME%"
                  peer: "%DOWNSTREAM_DIRECT_REMOTE_ADDRESS_WITHOUT_PORT%"
                  method: "%REQ(:METHOD)%"
                  path: "%PATH(NQ)%"
                  status: "%RESPONSE_CODE%"
                  authz: "%DYNAMIC_METADATA(envoy.filters.http.ext_authz)%"
          # Gives Envoy's own refusals the form of those of mcp-authz.
          local_reply_config:
            mappers:
            - filter:
                extension_filter:
                  name: envoy.access_loggers.extension_filters.cel
                  typed_config:
                    "@type": type.googleapis.com/envoy.extensions.access_loggers.filters.cel.v3.ExpressionFilter
                    expression: response.code_details.startsWith('request_payload_too_large')
              headers_to_add:
              - header: { key: x-mcp-authz-reason, value: body_too_large }
              body:
                inline_string: '{"jsonrpc":"2.0","id":null,"error":{"code":-32600,"message":"the body must be shorter than 4194304 bytes","data":{"reason":"body_too_large"}}}'
              body_format_override:
                content_type: application/json
                text_format_source: { inline_string: "%LOCAL_REPLY_BODY%" }
            - filter:
                extension_filter:
                  name: envoy.access_loggers.extension_filters.cel
                  typed_config:
                    "@type": type.googleapis.com/envoy.extensions.access_loggers.filters.cel.v3.ExpressionFilter
                    expression: response.code_details.startsWith('ext_authz_error')
              headers_to_add:
              - header: { key: x-mcp-authz-reason, value: check_unavailable }
              body:
                inline_string: '{"jsonrpc":"2.0","id":null,"error":{"code":503,"message":"the authorization service did not answer","data":{"reason":"check_unavailable"}}}'
              body_format_override:
                content_type: application/json
                text_format_source: { inline_string: "%LOCAL_REPLY_BODY%" }
            - filter:
                extension_filter:
                  name: envoy.access_loggers.extension_filters.cel
                  typed_config:
                    "@type": type.googleapis.com/envoy.extensions.access_loggers.filters.cel.v3.ExpressionFilter
                    expression: response.code_details.startsWith('ext_proc_error')
              headers_to_add:
              - header: { key: x-mcp-authz-reason, value: list_unfilterable }
              body:
                inline_string: '{"jsonrpc":"2.0","id":null,"error":{"code":503,"message":"the list filter did not answer","data":{"reason":"list_unfilterable"}}}'
              body_format_override:
                content_type: application/json
                text_format_source: { inline_string: "%LOCAL_REPLY_BODY%" }
          route_config:
            virtual_hosts:
            - name: mcp
              domains:
              - "*"
              # The last route takes every path, since a request that has no route skips the filters.
              routes:
              - match: { prefix: / }
                route:
                  cluster: mcp_authz_http
                  # The default of 15 s would cut event streams and slow tools.
                  timeout: 0s
                  # The aggregator's sessions are in one replica's memory. Check has set this header.
                  hash_policy:
                  - header: { header_name: x-mcp-subject }
                  # Only what never reached a replica is tried again.
                  retry_policy:
                    retry_on: connect-failure,refused-stream
                    num_retries: 3
                    retry_back_off: { base_interval: 0.01s, max_interval: 8s }
                    retry_host_predicate:
                    - name: envoy.retry_host_predicates.previous_hosts
                      typed_config:
                        "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                    host_selection_retry_max_attempts: 10
          # Add no filter after ext_authz that changes the route, the path or the body.
          http_filters:
          - name: envoy.filters.http.ext_authz
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
              transport_api_version: V3
              # The timeout leaves room to fetch an issuer's new key.
              grpc_service:
                envoy_grpc: { cluster_name: mcp_authz_check }
                timeout: 8s
                retry_policy:
                  retry_on: connect-failure,refused-stream
                  num_retries: 3
                  retry_back_off: { base_interval: 0.01s, max_interval: 8s }
                  retry_host_predicate:
                  - name: envoy.retry_host_predicates.previous_hosts
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                  host_selection_retry_max_attempts: 10
              # Fail closed, with a status that does not make clients discard their tokens.
              failure_mode_allow: false
              status_on_error: { code: 503 }
              # The whole body, byte for byte. The size is serverAuth.limits.maxBodyBytes.
              with_request_body:
                max_request_bytes: 4194304
                allow_partial_message: false
                pack_as_bytes: true
          - name: mcp_authz.lists
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.common.matching.v3.ExtensionWithMatcher
              # Takes what the caller may not use out of a direct route's lists.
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
                          safe_regex:
                            google_re2: {}
                            regex: .+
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
                                envoy_grpc: { cluster_name: mcp_authz_check }
                                retry_policy:
                                  retry_on: connect-failure,refused-stream
                                  num_retries: 3
                                  retry_back_off: { base_interval: 0.01s, max_interval: 8s }
                                  retry_host_predicate:
                                  - name: envoy.retry_host_predicates.previous_hosts
                                    typed_config:
                                      "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                                  host_selection_retry_max_attempts: 10
                              processing_mode:
                                request_header_mode: SEND
                                response_header_mode: SEND
                                response_body_mode: STREAMED
                              message_timeout: 8s
                              failure_mode_allow: false
                              status_on_error: { code: 503 }
          - name: envoy.filters.http.router
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
  - name: mcp_authz_check
    type: STRICT_DNS
    dns_lookup_family: V4_PREFERRED
    connect_timeout: 1s
    load_assignment:
      cluster_name: mcp_authz_check
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              socket_address: { address: mcp-authz, port_value: 9191 }
    # A replica that is down gets nothing, as long as another is up.
    health_checks:
    - interval: 1s
      no_traffic_interval: 1s
      timeout: 3s
      unhealthy_threshold: 1
      healthy_threshold: 1
      grpc_health_check: {}
    common_lb_config:
      healthy_panic_threshold: { value: 1 }
    ignore_health_on_host_removal: true
    circuit_breakers:
      thresholds:
      - max_connections: 20000
        max_requests: 20000
        max_retries: 20000
    typed_extension_protocol_options:
      envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
        "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
        explicit_http_config:
          http2_protocol_options: {}
  - name: mcp_authz_http
    type: STRICT_DNS
    dns_lookup_family: V4_PREFERRED
    connect_timeout: 1s
    load_assignment:
      cluster_name: mcp_authz_http
      endpoints:
      - lb_endpoints:
        - endpoint:
            address:
              socket_address: { address: mcp-authz, port_value: 8080 }
    lb_policy: RING_HASH
    health_checks:
    - interval: 1s
      no_traffic_interval: 1s
      timeout: 3s
      unhealthy_threshold: 1
      healthy_threshold: 1
      tcp_health_check: {}
    common_lb_config:
      healthy_panic_threshold: { value: 1 }
    ignore_health_on_host_removal: true
    circuit_breakers:
      thresholds:
      - max_connections: 20000
        max_requests: 20000
        max_retries: 20000
