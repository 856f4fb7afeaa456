# Expects an image built from the Dockerfile, and a Secret `otemon` with the keys `redis-url` and `users.yaml`.
apiVersion: v1
kind: ConfigMap
metadata: { name: otemon }
data:
  gateway.yaml: |
    listen: 0.0.0.0:8080
    store: ${file:/etc/otemon-secrets/redis-url}
    trustedProxies: [10.0.0.0/8] # narrow this to the ingress controller's addresses
    metrics: { listen: "0.0.0.0:9090" }
    shutdown: { delay: 5s, deadline: 20s }
    realms:
      - { type: file, path: /etc/otemon-secrets/users.yaml }
    apps:
      wiki:
        upstream: http://wiki:80
        identity: headers
        chains:
          /logout: logout
          /**: authc
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: otemon }
spec:
  replicas: 2
  selector: { matchLabels: { app: otemon } }
  template:
    metadata: { labels: { app: otemon } }
    spec:
      terminationGracePeriodSeconds: 30
      containers:
        - name: otemon
          image: otemon:0.1.0
          ports: [{ name: http, containerPort: 8080 }, { name: metrics, containerPort: 9090 }]
          readinessProbe: { httpGet: { path: /_auth/ready, port: http }, periodSeconds: 2, timeoutSeconds: 2 }
          livenessProbe: { httpGet: { path: /_auth/health, port: http } }
          resources: { requests: { cpu: 250m, memory: 256Mi }, limits: { memory: 512Mi } }
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          # Whole folders, with no subPath, so that changes arrive and are reloaded.
          volumeMounts:
            - { name: config, mountPath: /etc/otemon }
            - { name: secrets, mountPath: /etc/otemon-secrets }
      volumes:
        - { name: config, configMap: { name: otemon } }
        - { name: secrets, secret: { secretName: otemon } }
---
apiVersion: v1
kind: Service
metadata: { name: otemon }
spec:
  selector: { app: otemon }
  ports: [{ port: 80, targetPort: http }]
