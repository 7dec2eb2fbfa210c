# For `rule_files`. Scrape each replica itself, under the job name `bigvamp`, with a --read-only-key as the bearer token.
# docs/operations.md says what each failure means for callers.
groups:
  - name: bigvamp
    rules:
      - alert: BigvampReplicaDown
        expr: up{job="bigvamp"} == 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} does not answer scrapes." }

      - alert: BigvampDatabaseDown
        expr: bigvamp_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot reach the database, so requests get 503." }

      - alert: BigvampStorageDown
        expr: bigvamp_storage_up == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot reach the file storage, so jobs wait." }

      - alert: BigvampStorageMismatched
        expr: bigvamp_storage_paired == 0
        labels: { severity: critical }
        annotations: { summary: "The storage does not belong to this database. No replica can start until that is settled." }

      - alert: BigvampWorkerStalled
        expr: bigvamp_worker_stalled == 1
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot claim jobs. Its log has the cause." }

      - alert: BigvampQueueStuck
        expr: max by (job) (bigvamp_queue_depth) > 0 and max by (job) (bigvamp_jobs_running) == 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "Jobs wait and none runs. No worker is up, large enough or new enough." }

      - alert: BigvampWorkerLost
        expr: increase(bigvamp_leases_expired_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A worker died or hung with a job. Look for kills for lack of memory." }

      - alert: BigvampJobsFailing
        expr: >-
          increase(bigvamp_job_failures_total{code="worker_lost"}[15m]) > 0
          or increase(bigvamp_job_failures_total{code="internal"}[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A job failed with {{ $labels.code }}, which is not its caller's fault." }

      - alert: BigvampModelNotStored
        expr: increase(bigvamp_model_store_retries_total[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} holds a fitted model that the storage does not take." }

      - alert: BigvampDiskFull
        expr: increase(bigvamp_http_errors_total{code="storage_full"}[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} refuses jobs, since a disk is full." }

      - alert: BigvampOverloaded
        expr: >-
          increase(bigvamp_http_errors_total{code="server_busy"}[5m]) > 0
          or increase(bigvamp_http_errors_total{code="queue_full"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps answering 429 with {{ $labels.code }}." }

      - alert: BigvampWebhookAbandoned
        expr: increase(bigvamp_webhook_calls_total{status="abandoned"}[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "A job's webhook was given up. The log names the job." }

      - alert: BigvampOrphanedFiles
        expr: max by (job) (bigvamp_orphaned_files) > 0
        labels: { severity: info }
        annotations: { summary: "{{ $value }} stored files belong to no job, and are deleted after --keep-orphans." }
