# The aggregator's sessions are in one replica's memory. Check sets x-mcp-subject, over any that the client sent,
# before the gateway picks a replica. A request with no caller, such as OAuth's, goes to any.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: mcp-authz, namespace: mcp }
spec:
  host: mcp-authz.mcp.svc.cluster.local
  trafficPolicy:
    loadBalancer:
      consistentHash: { httpHeaderName: x-mcp-subject }
