{{- $validation := .Values.validation | default dict }}
{{- if dig "enabled" true $validation }}
{{- $name := print (trunc 45 .Release.Name) "-validate" }}
# Helm runs these before it changes anything, and stops if the Job fails.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ quote $name }}
  namespace: {{ quote .Release.Namespace }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data:
  {{- include "mcp-authz.configData" . | nindent 2 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  # A Job cannot be changed, and kubectl does not delete the last one as Helm does.
  name: "{{ $name }}-{{ list .Chart.Version .Values | toJson | sha256sum | trunc 8 }}"
  namespace: {{ quote .Release.Namespace }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  # Under Helm's own five minutes, so that a pod that cannot start is what it reports.
  activeDeadlineSeconds: 280
  ttlSecondsAfterFinished: 3600
  template:
    metadata:
      # No Service selects it, and a sidecar would keep it from ending.
      labels: { app.kubernetes.io/name: {{ quote $name }}, sidecar.istio.io/inject: "false" }
      {{- with .Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      restartPolicy: Never
      {{- with include "mcp-authz.serviceAccountName" . }}
      {{- /* An account that this very install creates is not there yet. */}}
      {{- if or (not $.Values.serviceAccount.create) (lookup "v1" "ServiceAccount" $.Release.Namespace .) }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      {{- end }}
      {{- include "mcp-authz.podSpec" (list . $name) | nindent 6 }}
      containers:
        - name: validate
          {{- include "mcp-authz.container" (list . true) | nindent 10 }}
          terminationMessagePolicy: FallbackToLogsOnError
          command:
            - sh
            - -c
            - |
              {{- .Files.Get "files/validate.sh" | trim | nindent 14 }}
            - validate
            - {{ ternary "strict" "lenient" (not (not $validation.strict)) }}
            {{- range $variable, $key := .Values.secretEnv }}
            {{- if $key }}
            - {{ quote $variable }}
            {{- end }}
            {{- end }}
{{- end }}
