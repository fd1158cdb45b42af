# Set the image and the brokers, then: kubectl apply --filename deploy/kubernetes
apiVersion: v1
kind: ConfigMap
metadata:
  name: calibrant
data:
  calibrant.toml: |
    brokers = "kafka:9092"
    break_even = "10m"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: calibrant
spec:
  # State lives in Kafka, so any number up to the input's partitions will do.
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: calibrant }
  template:
    metadata:
      labels: { app.kubernetes.io/name: calibrant }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: calibrant
          image: calibrant:0.1.0
          args: [serve, --config, /etc/calibrant/calibrant.toml]
          env:
            - name: CALIBRANT_KAFKA_SASL_PASSWORD
              valueFrom:
                secretKeyRef: { name: calibrant, key: kafka-password, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            # Unless max_memory is set, an instance keeps its state within half of this.
            limits: { cpu: "2", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/calibrant, readOnly: true }
      volumes:
        - name: config
          configMap: { name: calibrant }
---
apiVersion: v1
kind: Service
metadata:
  name: calibrant
  labels: { app.kubernetes.io/name: calibrant }
spec:
  # Each pod has its own partitions, so each is scraped by itself, even while it recovers.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: calibrant }
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: calibrant
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: calibrant }
