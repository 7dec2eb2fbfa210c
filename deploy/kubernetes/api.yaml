apiVersion: apps/v1
kind: Deployment
metadata:
  name: bigvamp-api
spec:
  replicas: 2
  selector:
    matchLabels: { app: bigvamp, role: api }
  template:
    metadata:
      labels: { app: bigvamp, role: api }
    spec:
      # preStop, --shutdown-grace for uploads and downloads, and time to stop.
      terminationGracePeriodSeconds: 330
      serviceAccountName: bigvamp
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - name: scratch
          emptyDir: {}
      containers:
        - name: bigvamp
          image: bigvamp
          args: [serve, --role=api, --shutdown-grace=300s]
          envFrom:
            - configMapRef: { name: bigvamp-settings }
            - secretRef: { name: bigvamp }
          ports:
            - { name: http, containerPort: 8080 }
          volumeMounts:
            - { name: scratch, mountPath: /data }
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          startupProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /health/ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Time for the Service to stop sending requests here.
            preStop:
              exec: { command: [sleep, "5"] }
---
apiVersion: v1
kind: Service
metadata:
  name: bigvamp
spec:
  selector: { app: bigvamp, role: api }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: bigvamp-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: bigvamp, role: api }
