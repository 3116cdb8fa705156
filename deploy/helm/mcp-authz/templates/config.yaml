# An edit is picked up with no restart, once the kubelet has refreshed the volume.
apiVersion: v1
kind: ConfigMap
metadata: {{ include "mcp-authz.metadata" (list . "") }}
data:
  {{- include "mcp-authz.configData" . | nindent 2 }}
