# Needs the Secret that `env` names, which docs/deployment.md creates.
apiVersion: apps/v1
kind: Deployment
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  {{- with include "mcp-authz.replicas" . }}
  replicas: {{ . }}
  {{- end }}
  selector:
    matchLabels: {{ include "mcp-authz.podLabels" . }}
  strategy:
    {{- $strategy := .Values.strategy | default dict }}
    type: {{ $strategy.type | default "RollingUpdate" }}
    {{- if ne (toString $strategy.type) "Recreate" }}
    {{- with $strategy.rollingUpdate }}
    {{- if and (regexMatch "^0+%?$" (toString .maxSurge)) (regexMatch "^0+%?$" (toString .maxUnavailable)) }}
    {{- fail "strategy.rollingUpdate has 0 as both maxSurge and maxUnavailable, so no pod could be replaced" }}
    {{- end }}
    {{- end }}
    rollingUpdate:
      {{- $strategy.rollingUpdate | default (dict "maxUnavailable" 0 "maxSurge" 1) | toYaml | nindent 6 }}
    {{- end }}
  template:
    metadata:
      labels: {{ include "mcp-authz.podLabels" . }}
      {{- with .Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      {{- with include "mcp-authz.serviceAccountName" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      {{- include "mcp-authz.podSpec" (list . .Release.Name) | nindent 6 }}
      # The preStop wait, then --drain-seconds, then time to stop the backends and flush the audit.
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ include "mcp-authz.podLabels" . }}
      containers:
        - name: mcp-authz
          {{- include "mcp-authz.container" (list . false) | nindent 10 }}
          args:
            - serve
            - --grpc-bind=0.0.0.0:9191
            - --bind=0.0.0.0:8080
            - --admin-bind=0.0.0.0:9464
            # Plaintext off loopback: network-policy.yaml is what protects it.
            - --insecure
            - --drain-seconds=20
          ports:
            - { name: grpc, containerPort: 9191 }
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9464 }
          # A start waits for issuers' keys and backends' tools.
          startupProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # The gateway goes on sending requests until it hears that the pod is leaving.
            preStop:
              exec: { command: [sleep, "5"] }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ include "mcp-authz.podLabels" . }}
