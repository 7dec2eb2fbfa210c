# scaling.yaml sets the number of replicas. Kubernetes does not know which workers are busy when it scales in, so each
# gets six hours to finish its job. An idle one exits at once, and one that is out of time hands its job back.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: bigvamp-workers
spec:
  selector:
    matchLabels: { app: bigvamp, role: worker }
  template:
    metadata:
      labels: { app: bigvamp, role: worker }
    spec:
      # --shutdown-grace, and time to stop.
      terminationGracePeriodSeconds: 21630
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
          args: [serve, --role=worker, --workers=1, --shutdown-grace=21600s]
          envFrom:
            - configMapRef: { name: bigvamp-settings }
            - secretRef: { name: bigvamp }
          ports:
            - { name: http, containerPort: 8080 }
          volumeMounts:
            - { name: scratch, mountPath: /data }
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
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
