{{- if (.Values.serviceAccount).create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "mcp-authz.serviceAccountName" . | quote }}
  namespace: {{ quote .Release.Namespace }}
  annotations: {{ .Values.serviceAccount.annotations | default dict | toJson }}
{{- end }}
