# An MCP server of your own, here called `issues`, with Check beside it.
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
  # The pod is picked before Check runs, so x-mcp-subject cannot keep a session on one of several.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: issues }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: issues
        # Asks for a sidecar. Where your mesh has no default revision, put the name of a revision or tag here.
        istio.io/rev: default
        sidecar.istio.io/inject: "true"
      # Istio's agent merges these metrics into its own. A direct scrape would be checked, and refused.
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464", prometheus.io/path: /metrics }
    spec:
      # For the whole pod, so that it holds for any container that Istio adds.
      securityContext:
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        # With no sidecar nothing would ask Check, so the server does not start. Injection sets this annotation.
        - name: require-sidecar
          image: registry.example.com/mcp-authz:0.2.0
          command:
            - sh
            - -c
            - test -n "$SIDECAR_STATUS" || { echo "Istio injected no sidecar. Check the label istio.io/rev." >&2; exit 1; }
          env:
            - name: SIDECAR_STATUS
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['sidecar.istio.io/status']" }
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            requests: { cpu: 10m, memory: 16Mi }
            limits: { cpu: 100m, memory: 32Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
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
          args: [serve, --only=check, --grpc-bind=127.0.0.1:9191, --admin-bind=0.0.0.0:9464]
          ports:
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
            # The sidecar goes on asking until its callers hear that the pod is leaving.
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
metadata: { name: issues, namespace: mcp }
spec:
  selector: { app.kubernetes.io/name: issues }
  ports:
    # Istio can ask Check only on a port that it knows to be HTTP.
    - { name: http, port: 3000, targetPort: http, appProtocol: http }
