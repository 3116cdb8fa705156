# Merge this into the file that you give `istioctl install`, or put `meshConfig` in the values of the istiod chart.
# Keep the provider of the layout that you use. The list replaces the mesh's own, so keep its other providers too.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    # This holds for the whole mesh.
    pathNormalization: { normalization: MERGE_SLASHES }
    extensionProviders:
      # For ingress/.
      - name: mcp-authz
        envoyExtAuthzGrpc:
          service: mcp-authz-check.mcp.svc.cluster.local
          port: 9191
          # Leaves room to fetch an issuer's new key. The default is ten minutes.
          timeout: 8s
          # Fail closed, with a status that does not make clients discard their tokens.
          failOpen: false
          statusOnError: "503"
          # The whole body, byte for byte. The size is serverAuth.limits.maxBodyBytes.
          includeRequestBodyInCheck: { maxRequestBytes: 4194304, allowPartialMessage: false, packAsBytes: true }
      # For same-pod/, whose ServiceEntry gives this name its meaning.
      - name: mcp-authz-same-pod
        envoyExtAuthzGrpc:
          service: mcp-authz.local
          port: 9191
          timeout: 8s
          failOpen: false
          statusOnError: "503"
          includeRequestBodyInCheck: { maxRequestBytes: 4194304, allowPartialMessage: false, packAsBytes: true }
      # For waypoint/.
      - name: mcp-authz-waypoint
        envoyExtAuthzGrpc:
          service: issues-authz.mcp.svc.cluster.local
          port: 9191
          timeout: 8s
          failOpen: false
          statusOnError: "503"
          includeRequestBodyInCheck: { maxRequestBytes: 4194304, allowPartialMessage: false, packAsBytes: true }
