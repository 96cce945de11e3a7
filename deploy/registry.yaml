apiVersion: apps/v1
kind: Deployment
metadata:
  name: registry
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  # Two releases must not run side by side. A selector cannot change, so Kubernetes refuses to roll from one to another.
  selector:
    matchLabels: { app: registry, app.kubernetes.io/version: 0.2.0 }
  template:
    metadata:
      labels: { app: registry, app.kubernetes.io/version: 0.2.0 }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: registry }
      containers:
        - name: registry
          image: nest-uaa/registry
          ports:
            - { name: http, containerPort: 8761 }
          envFrom:
            - configMapRef: { name: nest-uaa }
          env:
            - name: SHUTDOWN_DELAY_SECONDS
              value: '5'
            - name: METRICS_TOKEN
              valueFrom: { secretKeyRef: { name: nest-uaa, key: METRICS_TOKEN } }
            - name: REGISTRY_PASSWORD
              valueFrom: { secretKeyRef: { name: nest-uaa, key: REGISTRY_PASSWORD } }
            - name: REDIS_PASSWORD
              valueFrom: { secretKeyRef: { name: nest-uaa, key: REDIS_PASSWORD } }
          startupProbe:
            httpGet: { path: /actuator/health/liveness, port: http }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /actuator/health/liveness, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /actuator/health/readiness, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: registry
spec:
  selector: { app: registry }
  ports:
    - { name: http, port: 8761, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: registry
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: registry }
