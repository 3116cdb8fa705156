{{/*
What a replica and the Job that validates for it have in common.
With --reuse-values, a value that an earlier chart lacked is absent, so each of those has a default here too.
*/}}

{{- define "mcp-authz.serviceAccountName" -}}
{{- $account := .Values.serviceAccount | default dict -}}
{{- $account.name | default (ternary .Release.Name "" (not (not $account.create))) -}}
{{- end }}

{{/* From a list of the root context and the name of the ConfigMap. */}}
{{- define "mcp-authz.podSpec" -}}
{{- $values := (first .).Values -}}
automountServiceAccountToken: {{ ($values.serviceAccount).automount | default false }}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
{{- with $values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - { name: {{ quote . }} }
  {{- end }}
{{- end }}
{{- range $key := list "nodeSelector" "tolerations" "affinity" }}
{{- with get $values $key }}
{{ $key }}:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
volumes:
  - { name: config, configMap: { name: {{ quote (last .) }} } }
  - { name: state, emptyDir: { sizeLimit: 64Mi } }
  - { name: tmp, emptyDir: { sizeLimit: 1Gi } }
  {{- range $values.extraVolumes }}
  {{- if has .name (list "config" "state" "tmp") }}
  {{- fail (printf "extraVolumes has the name %s, which is one of the chart's own" .name) }}
  {{- end }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{/* From a list of the root context and whether the container starts where the Secret lacks a key. */}}
{{- define "mcp-authz.container" -}}
{{- $root := first . -}}
{{- $values := $root.Values -}}
{{- $optional := ternary ", optional: true" "" (last .) -}}
image: {{ $values.image.repository }}:{{ $values.image.tag | default $root.Chart.AppVersion }}
{{- with $values.image.pullPolicy }}
imagePullPolicy: {{ quote . }}
{{- end }}
env:
  - { name: HOME, value: /tmp }
  {{- range $name, $key := $values.secretEnv }}
  {{- if $key }}
  - name: {{ quote $name }}
    valueFrom: { secretKeyRef: { name: {{ quote $values.existingSecret }}, key: {{ quote $key }}{{ $optional }} } }
  {{- end }}
  {{- end }}
  {{- with $values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
resources:
  {{- toYaml $values.resources | nindent 2 }}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
volumeMounts:
  # With a subPath the file would never be refreshed.
  - { name: config, mountPath: /etc/mcp-authz, readOnly: true }
  - { name: state, mountPath: /var/lib/mcp-authz }
  - { name: tmp, mountPath: /tmp }
  {{- range $values.extraVolumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{- end }}
