# A worker for each job that waits or runs. workers.yaml keeps scale-in from cutting a job short.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: bigvamp-workers
spec:
  scaleTargetRef: { name: bigvamp-workers }
  minReplicaCount: 1
  maxReplicaCount: 20
  triggers:
    - type: postgresql
      metadata:
        connectionFromEnv: BIGVAMP_DATABASE_URL
        query: SELECT count(*) FROM jobs WHERE status IN ('queued', 'running')
        targetQueryValue: "1"
