# An MCP server of your own, here called `issues`, with Check beside it. Only the waypoint reaches either.
apiVersion: v1
kind: ConfigMap
metadata: { name: issues-authz, namespace: mcp }
data:
  servers.json: |
    {
      // The path at which the server itself listens. Here /mcp is then a direct route, and not the aggregator.
      "routes": [
        {
          "path": "/mcp",
          "server": "issues",
          // Check asks it which of its tools read and which write. Calls do not go through Check.
          "upstream": "http://127.0.0.1:3000/mcp",
          // Optional. A pin holds whatever the server says of the tool.
          "tool_acl": { "read": ["list_issues"] }
        }
      ],
      "serverAuth": {
        "providers": ["jwt"],
        "publicUrl": "https://mcp.example.com",
        // A 401 sends the client to metadata that names the issuer. Check serves it, so the server need not.
        "answerDiscovery": true,
        "jwt": {
          "issuers": [
            { "issuer": "https://sso.example.com", "audience": "https://mcp.example.com/mcp", "rolesClaim": "groups" }
          ]
        },
        "acl": {
          "default": "deny",
          "roles": {
            "mcp-readers": [{ "server": "issues", "access": "read" }],
            "mcp-admins": [{ "server": "issues", "access": "*" }]
          }
        }
      }
    }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: issues, namespace: mcp }
spec:
  # Before you add more, see docs/deployment.md.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: issues }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: issues
        istio.io/dataplane-mode: ambient
        sidecar.istio.io/inject: "false"
    spec:
      # For the whole pod, so that it holds for any container that Istio adds.
      securityContext:
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: registry.example.com/issues-mcp:1.0.0
          ports:
            - { name: http, containerPort: 3000 }
          # What the Pod Security level `restricted` requires. Put in a user that your image can run as.
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
        - name: mcp-authz
          image: registry.example.com/mcp-authz:0.2.0
          # The mesh encrypts what reaches Check, so it needs no TLS of its own.
          args: [serve, --only=check, --grpc-bind=0.0.0.0:9191, --insecure, --admin-bind=0.0.0.0:9464]
          ports:
            - { name: grpc, containerPort: 9191 }
            - { name: admin, containerPort: 9464 }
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
            # The waypoint goes on asking until it hears that the pod is leaving.
            preStop:
              exec: { command: [sleep, "5"] }
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { cpu: "1", memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /etc/mcp-authz, readOnly: true }
      volumes:
        - { name: config, configMap: { name: issues-authz } }
---
apiVersion: v1
kind: Service
metadata:
  name: issues
  namespace: mcp
  # An ingress gateway passes a waypoint by unless it is told not to.
  labels: { istio.io/use-waypoint: issues-waypoint, istio.io/ingress-use-waypoint: "true" }
spec:
  selector: { app.kubernetes.io/name: issues }
  ports:
    # Istio can ask Check only on a port that it knows to be HTTP.
    - { name: http, port: 3000, targetPort: http, appProtocol: http }
---
apiVersion: v1
kind: Service
metadata:
  name: issues-authz
  namespace: mcp
  # The waypoint's questions to Check go through no waypoint.
  labels: { istio.io/use-waypoint: none }
spec:
  selector: { app.kubernetes.io/name: issues }
  ports:
    - { name: grpc, port: 9191, targetPort: grpc, appProtocol: grpc }
