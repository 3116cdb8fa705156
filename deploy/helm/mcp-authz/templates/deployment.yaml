# Needs the Secret that `env` names, which docs/deployment.md creates.
apiVersion: apps/v1
kind: Deployment
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  selector:
    matchLabels: {{ include "mcp-authz.podLabels" . }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: {{ include "mcp-authz.podLabels" . }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pod's first process then reaps what stdio backends leave behind.
      shareProcessNamespace: true
      # The preStop wait, then --drain-seconds, then time to stop the backends and flush the audit.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ include "mcp-authz.podLabels" . }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - { name: {{ quote . }} }
        {{- end }}
      {{- end }}
      containers:
        - name: mcp-authz
          image: {{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
          args:
            - serve
            - --grpc-bind=0.0.0.0:9191
            - --bind=0.0.0.0:8080
            - --admin-bind=0.0.0.0:9464
            # Plaintext off loopback: network-policy.yaml is what protects it.
            - --insecure
            - --drain-seconds=20
          env:
            - { name: HOME, value: /tmp }
            {{- range $name, $key := .Values.secretEnv }}
            {{- if $key }}
            - name: {{ quote $name }}
              valueFrom: { secretKeyRef: { name: {{ quote $.Values.existingSecret }}, key: {{ quote $key }} } }
            {{- end }}
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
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
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # With a subPath the file would never be refreshed.
            - { name: config, mountPath: /etc/mcp-authz, readOnly: true }
            - { name: state, mountPath: /var/lib/mcp-authz }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: {{ quote .Release.Name }} } }
        - { name: state, emptyDir: { sizeLimit: 64Mi } }
        - { name: tmp, emptyDir: { sizeLimit: 1Gi } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ include "mcp-authz.podLabels" . }}
