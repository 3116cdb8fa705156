{{- if eq .Values.gateway.kind "istio" }}
# Istio lays these over the resources that it makes for the Gateway.
apiVersion: v1
kind: ConfigMap
metadata: {{ include "mcp-authz.metadata" (list . "-gateway") }}
data:
  deployment: |
    spec:
      replicas: {{ include "mcp-authz.gatewayReplicas" . }}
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
                matchLabels: {{ include "mcp-authz.istioLabels" . }}
  podDisruptionBudget: |
    spec:
      maxUnavailable: 1
{{- end }}
