{{- if eq .Values.gateway.kind "envoy-gateway" }}
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  # The gateway and not the route, so that a route added later is checked too. A SecurityPolicy on a route replaces
  # this one there.
  targetRefs:
    - {{ include "mcp-authz.gatewayRef" . }}
  # Set no headersToExtAuth: Check must see a header to refuse or remove it.
  extAuth:
    grpc:
      backendRefs: [{ name: "{{ .Release.Name }}-check", port: 9191 }]
      # A replica that cannot be reached is passed over, and then left out for a while.
      backendSettings:
        timeout:
          tcp: { connectTimeout: 1s }
        retry:
          numRetries: 3
          retryOn: { triggers: [connect-failure, refused-stream, unavailable] }
        healthCheck:
          # Envoy does not retry a Check of over 64 KiB, so it must learn of a dead replica by itself too.
          active: { type: TCP, tcp: {}, interval: 1s, timeout: 1s, unhealthyThreshold: 1, healthyThreshold: 1 }
          passive:
            splitExternalLocalOriginErrors: true
            consecutiveLocalOriginFailures: 1
            consecutive5XxErrors: 0
            maxEjectionPercent: 50
        circuitBreaker: { maxParallelRequests: 20000, maxPendingRequests: 20000, maxParallelRetries: 20000 }
    # The size is serverAuth.limits.maxBodyBytes.
    bodyToExtAuth: { maxRequestBytes: {{ int .Values.gateway.maxBodyBytes }} }
    # Leaves room to fetch an issuer's new key.
    timeout: 8s
    failOpen: false
    # A direct route's rule matches only once Check has marked the request.
    recomputeRoute: true
    # Needs Envoy Gateway 1.8. Before that, remove it: an outage is then a 403, at which some clients log in again.
    statusOnError: 503
{{- end }}
