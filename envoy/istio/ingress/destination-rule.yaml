# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# The aggregator's sessions are in one replica's memory. Check sets x-mcp-subject, over any that the client sent,
# before the gateway picks a replica. A request with no caller, such as OAuth's, goes to any.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  host: mcp-authz.mcp.svc.cluster.local
  trafficPolicy:
    loadBalancer:
      consistentHash: { httpHeaderName: x-mcp-subject }
    connectionPool:
      tcp: { connectTimeout: 1s }
    # Leaving a replica out costs its callers their sessions, so neither a 5xx nor one lost connection does it.
    outlierDetection:
      splitExternalLocalOriginErrors: true
      consecutiveLocalOriginFailures: 3
      consecutive5xxErrors: 0
      maxEjectionPercent: 50
---
# A replica that cannot be reached is left out for a while, for Check and for the list filter.
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: "mcp-authz-check", namespace: "mcp" }
spec:
  host: mcp-authz-check.mcp.svc.cluster.local
  trafficPolicy:
    connectionPool:
      tcp: { connectTimeout: 1s }
    outlierDetection:
      splitExternalLocalOriginErrors: true
      consecutiveLocalOriginFailures: 1
      consecutive5xxErrors: 0
      maxEjectionPercent: 50
