{{- $gateway := .Values.gateway }}
{{- if and (eq $gateway.kind "envoy-gateway") $gateway.envoyGateway.createClass (include "mcp-authz.ownsClass" .) }}
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: {{ quote $gateway.envoyGateway.className }}
  # Other gateways may be of this class too.
  annotations: { helm.sh/resource-policy: keep }
spec:
  controllerName: gateway.envoyproxy.io/gatewayclass-controller
---
{{- end }}
{{- if ne $gateway.kind "none" }}
# A proxy is deployed for this alone, so that its policy can check every request.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: {{ include "mcp-authz.gatewayMetadata" . }}
spec:
  {{- if eq $gateway.kind "istio" }}
  gatewayClassName: istio
  infrastructure:
    parametersRef: { group: "", kind: ConfigMap, name: "{{ .Release.Name }}-gateway" }
  {{- else }}
  gatewayClassName: {{ quote $gateway.envoyGateway.className }}
  infrastructure:
    parametersRef: { group: gateway.envoyproxy.io, kind: EnvoyProxy, name: {{ quote .Release.Name }} }
  {{- end }}
  listeners:
    - name: https
      hostname: {{ quote $gateway.hostname }}
      port: 443
      protocol: HTTPS
      tls:
        certificateRefs: [{ name: {{ quote $gateway.tlsSecret }} }]
{{- end }}
