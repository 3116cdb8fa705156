# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: "mcp-authz" }
---
# Needs the Secret that `env` names, which docs/deployment.md creates.
apiVersion: apps/v1
kind: Deployment
metadata: { name: "mcp-authz", namespace: "mcp" }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: "mcp-authz" }
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels: { app.kubernetes.io/name: "mcp-authz" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: config, configMap: { name: "mcp-authz" } }
        - { name: state, emptyDir: { sizeLimit: 64Mi } }
        - { name: tmp, emptyDir: { sizeLimit: 1Gi } }
      # The preStop wait, then --drain-seconds, then time to stop the backends and flush the audit.
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: "mcp-authz" }
      containers:
        - name: mcp-authz
          image: registry.example.com/mcp-authz:0.2.0
          env:
            - { name: HOME, value: /tmp }
            - name: "ASSERTION_SECRET"
              valueFrom: { secretKeyRef: { name: "mcp-authz", key: "assertion-secret" } }
            - name: "JWT_SECRET"
              valueFrom: { secretKeyRef: { name: "mcp-authz", key: "jwt-secret" } }
            - name: "POSTGRES_URL"
              valueFrom: { secretKeyRef: { name: "mcp-authz", key: "postgres-url" } }
            - name: "REDIS_URL"
              valueFrom: { secretKeyRef: { name: "mcp-authz", key: "redis-url" } }
            - name: "SSO_SECRET"
              valueFrom: { secretKeyRef: { name: "mcp-authz", key: "sso-secret" } }
          resources:
            limits:
              cpu: "2"
              memory: 1Gi
            requests:
              cpu: 250m
              memory: 320Mi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # With a subPath the file would never be refreshed.
            - { name: config, mountPath: /etc/mcp-authz, readOnly: true }
            - { name: state, mountPath: /var/lib/mcp-authz }
            - { name: tmp, mountPath: /tmp }
          args:
            - serve
            - --grpc-bind=0.0.0.0:9191
            - --bind=0.0.0.0:8080
            - --admin-bind=0.0.0.0:9464
            # Plaintext off loopback: network-policy.yaml is what protects it.
            - --insecure
            - --drain-seconds=20
          ports:
            - { name: grpc, containerPort: 9191 }
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 9464 }
          # A start waits for issuers' keys and backends' tools.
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
            # The gateway goes on sending requests until it hears that the pod is leaving.
            preStop:
              exec: { command: [sleep, "5"] }
