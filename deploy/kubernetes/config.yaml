# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
# An edit is picked up with no restart, once the kubelet has refreshed the volume.
apiVersion: v1
kind: ConfigMap
metadata: { name: "mcp-authz", namespace: "mcp" }
data:
  servers.json: |
    {
      // Such as "issues": { "url": "http://issues.tools.svc.cluster.local:3000/mcp" }
      "mcpServers": {},
      "serverAuth": {
        "providers": ["oauth_as"],
        // One replica's Check vouches for a request that another serves, so all need the same key.
        "assertionSecret": "${ASSERTION_SECRET}",
        // Every replica then gives a tool the same class. A tool that the lock does not have is denied.
        "toolLock": "tools.lock.json",
        "oauthAs": {
          "issuerUrl": "https://mcp.example.com",
          "jwtSecret": "${JWT_SECRET}",
          "upstreams": [
            { "name": "sso", "issuer": "https://sso.example.com", "clientId": "mcp", "clientSecret": "${SSO_SECRET}" }
          ],
          "redirectUriAllowlist": [
            "https://claude.ai/api/mcp/auth_callback",
            "https://chatgpt.com/connector_platform_oauth_redirect",
            "http://localhost/*",
            "http://127.0.0.1/*"
          ],
          "refreshReuseGraceSeconds": 120
        },
        "acl": {
          "default": "deny",
          "roles": {
            "mcp-readers": [{ "server": "*", "access": "read" }],
            "mcp-admins": [{ "server": "*", "access": "*" }]
          }
        }
      },
      "store": { "url": "${POSTGRES_URL}", "redisUrl": "${REDIS_URL}" }
    }
  # What `mcp-authz tools lock` writes: see docs/deployment.md.
  tools.lock.json: |
    { "version": 1, "servers": {} }
