apiVersion: apps/v1
kind: Deployment
metadata:
  name: auth-service
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  # Two releases must not run side by side. A selector cannot change, so Kubernetes refuses to roll from one to another.
  selector:
    matchLabels: { app: auth-service, app.kubernetes.io/version: 0.2.0 }
  template:
    metadata:
      labels: { app: auth-service, app.kubernetes.io/version: 0.2.0 }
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
            matchLabels: { app: auth-service }
      containers:
        - name: auth-service
          image: nest-uaa/auth-service
          ports:
            - { name: http, containerPort: 5000 }
          envFrom:
            - configMapRef: { name: nest-uaa }
            - secretRef: { name: nest-uaa }
          env:
            - name: SHUTDOWN_DELAY_SECONDS
              value: '5'
            - name: METRICS_TOKEN
              valueFrom: { secretKeyRef: { name: nest-uaa, key: METRICS_TOKEN } }
            - name: DATABASE_PASSWORD
              valueFrom: { secretKeyRef: { name: nest-uaa, key: DATABASE_PASSWORD } }
            - name: UAA_KEY_SECRET
              valueFrom: { secretKeyRef: { name: nest-uaa, key: UAA_KEY_SECRET } }
            - name: CLIENT_SECRET
              valueFrom: { secretKeyRef: { name: nest-uaa, key: CLIENT_SECRET } }
            - name: UAA_CLIENTS
              value: '[{"clientId": "service-hi", "secret": "{noop}$(CLIENT_SECRET)", "profile": "strict", "scopes": "server", "grantTypes": "client_credentials"}, $(UAA_CLIENTS)]'
            - name: REDIS_PASSWORD
              valueFrom: { secretKeyRef: { name: nest-uaa, key: REDIS_PASSWORD } }
            - name: EUREKA_PASSWORD
              valueFrom: { secretKeyRef: { name: nest-uaa, key: REGISTRY_PASSWORD } }
            - name: EUREKA_URL
              value: http://registry:8761/eureka/
            - name: EUREKA_INSTANCE_HOST
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
          startupProbe:
            httpGet: { path: /uaa/actuator/health/liveness, port: http }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /uaa/actuator/health/liveness, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /uaa/actuator/health/readiness, port: http }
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
  name: auth-service
spec:
  selector: { app: auth-service }
  ports:
    - { name: http, port: 5000, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: auth-service
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: auth-service }
