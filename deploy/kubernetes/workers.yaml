# scaling.yaml sets the number of replicas. A worker that is evicted hands its job back, so none needs a budget.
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
      terminationGracePeriodSeconds: 30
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
          args: [serve, --role=worker, --workers=1]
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
