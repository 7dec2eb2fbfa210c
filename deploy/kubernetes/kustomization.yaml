# Needs Postgres, an S3 bucket and, for scaling.yaml, KEDA. docs/operations.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - account.yaml
  - api.yaml
  - workers.yaml
  - scaling.yaml
images:
  - name: bigvamp
    newName: registry.example.com/bigvamp
    newTag: 0.1.0
configMapGenerator:
  - name: bigvamp-settings
    literals:
      - BIGVAMP_STORAGE_URL=s3://models/bigvamp
      - AWS_REGION=us-east-1
      # What a worker gives its jobs: 80 % of its memory limit.
      - BIGVAMP_MAX_JOB_MEMORY=6.4GiB
