# An edit is picked up with no restart, once the kubelet has refreshed the volume.
apiVersion: v1
kind: ConfigMap
metadata: {{ include "mcp-authz.metadata" (list . "") }}
data:
  servers.json: |
    {{- include "mcp-authz.config" . | trim | nindent 4 }}
  # What `mcp-authz tools lock` writes: see docs/deployment.md.
  tools.lock.json: |
    {{- trim .Values.toolLock | nindent 4 }}
