{{/* Envoy's own settings, for what neither gateway has a resource for. */}}

{{- define "mcp-authz.retryHosts" -}}
retry_on: connect-failure,refused-stream
num_retries: 3
retry_host_predicate:
  - name: envoy.retry_host_predicates.previous_hosts
    typed_config:
      "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
host_selection_retry_max_attempts: 10
{{- end }}

{{- define "mcp-authz.grpcRetry" -}}
{{ include "mcp-authz.retryHosts" . }}
# For a gRPC service, Envoy takes the longest interval as the timeout of each try too.
retry_back_off: { base_interval: 0.01s, max_interval: 8s }
{{- end }}

{{/* The filter of `mcp-authz envoy-config`, from a list of the root context and the name of Check's cluster. */}}
{{- define "mcp-authz.listFilter" -}}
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
                        cluster_name: {{ quote (last .) }}
                        # The default is the cluster's name, which is no valid host.
                        authority: {{ include "mcp-authz.checkHost" (first .) }}
                      retry_policy:
                        {{- include "mcp-authz.grpcRetry" . | nindent 24 }}
                    processing_mode:
                      request_header_mode: SEND
                      response_header_mode: SEND
                      response_body_mode: STREAMED
                    message_timeout: 8s
                    failure_mode_allow: false
                    status_on_error: { code: 503 }
{{- end }}
