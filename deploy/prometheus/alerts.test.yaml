# For `promtool test rules`. All is well for 20 minutes, and then everything fails.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'bigvamp_queue_depth{job="bigvamp"}', values: 3x40 }
      - { series: 'up{job="bigvamp"}', values: 1x20 0x20 }
      - { series: 'bigvamp_database_up{job="bigvamp"}', values: 1x20 0x20 }
      - { series: 'bigvamp_storage_up{job="bigvamp"}', values: 1x20 0x20 }
      - { series: 'bigvamp_storage_paired{job="bigvamp"}', values: 1x20 0x20 }
      - { series: 'bigvamp_worker_stalled{job="bigvamp"}', values: 0x20 1x20 }
      - { series: 'bigvamp_jobs_running{job="bigvamp"}', values: 1x20 0x20 }
      - { series: 'bigvamp_orphaned_files{job="bigvamp"}', values: 0x20 1x20 }
      - { series: 'bigvamp_leases_expired_total{job="bigvamp"}', values: 0x20 1x20 }
      - { series: 'bigvamp_job_failures_total{job="bigvamp",code="worker_lost"}', values: 0x20 1x20 }
      - { series: 'bigvamp_http_errors_total{job="bigvamp",code="storage_full"}', values: 0x20 1x20 }
      - { series: 'bigvamp_webhook_calls_total{job="bigvamp",status="abandoned"}', values: 0x20 1x20 }
      - { series: 'bigvamp_model_store_retries_total{job="bigvamp"}', values: 0x20 1+1x20 }
      - { series: 'bigvamp_http_errors_total{job="bigvamp",code="server_busy"}', values: 0x20 1+1x20 }
    promql_expr_test:
      - expr: ALERTS
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 33m
        exp_samples:
          - { labels: '{alertname="BigvampReplicaDown"}', value: 1 }
          - { labels: '{alertname="BigvampDatabaseDown"}', value: 1 }
          - { labels: '{alertname="BigvampStorageDown"}', value: 1 }
          - { labels: '{alertname="BigvampStorageMismatched"}', value: 1 }
          - { labels: '{alertname="BigvampWorkerStalled"}', value: 1 }
          - { labels: '{alertname="BigvampQueueStuck"}', value: 1 }
          - { labels: '{alertname="BigvampOrphanedFiles"}', value: 1 }
          - { labels: '{alertname="BigvampWorkerLost"}', value: 1 }
          - { labels: '{alertname="BigvampJobsFailing"}', value: 1 }
          - { labels: '{alertname="BigvampDiskFull"}', value: 1 }
          - { labels: '{alertname="BigvampWebhookAbandoned"}', value: 1 }
          - { labels: '{alertname="BigvampModelNotStored"}', value: 1 }
          - { labels: '{alertname="BigvampOverloaded"}', value: 1 }
