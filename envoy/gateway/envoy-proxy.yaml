# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyProxy
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  provider:
    type: Kubernetes
    kubernetes:
      envoyDeployment:
        replicas: 2
        pod:
          topologySpreadConstraints:
            - maxSkew: 1
              topologyKey: kubernetes.io/hostname
              whenUnsatisfiable: ScheduleAnyway
              labelSelector:
                matchLabels:
                  gateway.envoyproxy.io/owning-gateway-namespace: "mcp"
                  gateway.envoyproxy.io/owning-gateway-name: "mcp"
      envoyPDB: { maxUnavailable: 1 }
  telemetry:
    accessLog:
      settings:
        # The default format has the query, and so the code of /oauth/callback.
        - format:
            type: JSON
            json:
              time: "%START_TIME%"
              peer: "%DOWNSTREAM_DIRECT_REMOTE_ADDRESS_WITHOUT_PORT%"
              method: "%REQ(:METHOD)%"
              path: "%PATH(NQ)%"
              status: "%RESPONSE_CODE%"
              details: "%RESPONSE_CODE_DETAILS%"
              duration: "%DURATION%"
              upstream: "%UPSTREAM_HOST%"
              request_id: "%REQ(X-REQUEST-ID)%"
              authz: "%DYNAMIC_METADATA(envoy.filters.http.ext_authz)%"
          sinks:
            - type: File
              file: { path: /dev/stdout }
