# Whoever can call Check can claim any peer address. This closes the pods to all but Prometheus, and the gateway's
# own policy opens them to that one gateway. The network plugin must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{ include "mcp-authz.metadata" (list . "") }}
spec:
  podSelector:
    matchLabels: {{ include "mcp-authz.podLabels" . }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: {{ quote .Values.monitoring.namespace }} }
      ports:
        - { port: admin }
