# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# Istio lays these over the resources that it makes for the Gateway.
apiVersion: v1
kind: ConfigMap
metadata: { name: "mcp-authz-gateway", namespace: "mcp" }
data:
  deployment: |
    spec:
      replicas: 2
      template:
        spec:
          # The Pod Security level `restricted` requires it.
          securityContext:
            seccompProfile: { type: RuntimeDefault }
          topologySpreadConstraints:
            - maxSkew: 1
              topologyKey: kubernetes.io/hostname
              whenUnsatisfiable: ScheduleAnyway
              labelSelector:
                matchLabels: { gateway.networking.k8s.io/gateway-name: "mcp" }
  podDisruptionBudget: |
    spec:
      maxUnavailable: 1
