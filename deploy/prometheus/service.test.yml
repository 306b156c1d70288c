# promtool test rules deploy/prometheus/*.test.yml
rule_files: [patients.rules.yml, service.rules.yml]
evaluation_interval: 5s

tests:
  - name: an outage alerts once, without waiting for the full scrape
    interval: 5s
    input_series:
      - {series: 'up{job="ecg-profiler", instance="a"}', values: 1x8 0x50 1x12}
      - {series: 'up{job="ecg-profiler-warnings", instance="a"}', values: 1 0x58 1x12}
      - {series: 'up{job="ecg-profiler-warnings", instance="b"}', values: 1 0x58 1x12}
    alert_rule_test:
      - &down
        eval_time: 25s
        alertname: EcgMonitorDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The ECG monitor or its store is down, so no patient can raise an alert
              action: >-
                Watch the patients by other means. Check Redis and its disk, since Redis exits when
                the disk is full or fails. Then check the server and the scrape's token.
    promql_expr_test:
      - eval_time: 4m
        expr: &firing count by (alertname, node) (ALERTS{alertstate="firing", alertname!="EcgWatchdog"})
        exp_samples: [{labels: '{alertname="EcgMonitorDown"}', value: 1}]
      - {eval_time: 5m, expr: *firing}
      - eval_time: 5m
        expr: count(ALERTS{alertname="EcgWatchdog", alertstate="firing"})
        exp_samples: [{labels: "{}", value: 1}]

  - name: a failing full scrape is not an outage
    interval: 5s
    input_series:
      - {series: 'up{job="ecg-profiler"}', values: 0x36}
      - {series: 'up{job="ecg-profiler-warnings"}', values: 1x36}
    promql_expr_test:
      - eval_time: 3m
        expr: *firing
        exp_samples: [{labels: '{alertname="EcgFullScrapeFailing"}', value: 1}]

  - name: unreadable shards alert, whatever an older scrape says
    interval: 5s
    input_series:
      - {series: 'up{job="ecg-profiler"}', values: 1x36}
      - {series: 'ecg_store_unreadable_shards{job="f"}', values: 0 _x5 341}
      - {series: 'ecg_store_unreadable_shards{job="w"}', values: 0 341x6 0x20}
    promql_expr_test:
      - eval_time: 15s
        expr: *firing
        exp_samples: [{labels: '{alertname="EcgStorePartlyDown"}', value: 1}]
      - {eval_time: 90s, expr: *firing}

  - name: a primary that takes no writes alerts, even if it is seen only between restarts
    interval: 5s
    input_series:
      - {series: 'up{job="ecg-profiler"}', values: 1x36}
      - {series: 'ecg_store_writable{job="w", node="refusing"}', values: 1 0x6 1x6}
      - {series: 'ecg_store_writable{job="f", node="refusing"}', values: 1 _x5 0}
      - {series: 'ecg_store_writable{job="w", node="exiting"}', values: 1 stale 0 stale _ _ 0 stale}
      - {series: 'ecg_store_writable{job="w", node="slow-once"}', values: 1 1 0 1x12}
    promql_expr_test:
      - eval_time: 25s
        expr: *firing
        exp_samples:
          - {labels: '{alertname="EcgStoreNotWritable", node="refusing"}', value: 1}
          - &exiting {labels: '{alertname="EcgStoreNotWritable", node="exiting"}', value: 1}
      - {eval_time: 45s, expr: *firing, exp_samples: [*exiting]}

  - name: a monitor that was never scraped is down
    alert_rule_test: [*down]

  - name: one replica of two is not the monitor
    interval: 15s
    input_series:
      - {series: 'up{job="ecg-profiler", instance="a"}', values: 1x12}
      - {series: 'up{job="ecg-profiler", instance="b"}', values: 0x12}
    alert_rule_test:
      - {eval_time: 3m, alertname: EcgMonitorDown}
      - eval_time: 3m
        alertname: EcgReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, job: ecg-profiler, instance: b}
            exp_annotations:
              summary: Replica b does not answer
              action: Read its log and restart it. The other replicas carry on.

  - name: trouble in the service is not doubled by replicas
    interval: 15s
    input_series:
      - {series: 'ecg_http_requests_total{instance="a", route="chunks", status="200"}', values: 0+90x48}
      - {series: 'ecg_http_requests_total{instance="a", route="chunks", status="503"}', values: 0+10x48}
      - {series: 'ecg_http_requests_total{instance="b", route="chunks", status="503"}', values: 0+10x48}
      - {series: 'ecg_store_memory_bytes{instance="a", node="primary"}', values: 90x48}
      - {series: 'ecg_store_memory_limit_bytes{instance="a", node="primary"}', values: 100x48}
      - {series: 'ecg_store_persistence_ok{instance="a", node="primary"}', values: 0x48}
      - {series: 'ecg_store_persistence_ok{instance="b", node="primary"}', values: 0x48}
      - {series: 'ecg_patients{instance="a", state="capped"}', values: 7x48}
      - {series: 'ecg_patients{instance="b", state="capped"}', values: 7x48}
      - {series: 'alertmanager_notifications_failed_total{integration="webhook"}', values: 0+1x48}
    alert_rule_test:
      - eval_time: 11m
        alertname: EcgIngestFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 10% of chunks fail
              action: Warnings may be late. Read the server's log, and check that Redis has room.
      - eval_time: 11m
        alertname: EcgScrapeCapped
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: 7 patients without a warning are left off the dashboards
              action: Raise ECG_PROFILER_METRICS_PATIENTS if Prometheus has the memory.
    promql_expr_test:
      - eval_time: 11m
        expr: count by (alertname) (ALERTS{alertstate="firing", alertname=~"EcgStore.*|EcgAlerts.*"})
        exp_samples:
          - {labels: '{alertname="EcgStoreNearlyFull"}', value: 1}
          - {labels: '{alertname="EcgStoreCannotWrite"}', value: 1}
          - {labels: '{alertname="EcgAlertsNotDelivered"}', value: 1}

  - name: an archive that stays down alerts, then its backlog, and then the loss of ECG
    interval: 1m
    input_series:
      - {series: 'up{job="ecg-profiler"}', values: 1x60}
      - {series: 'ecg_archive_up{instance="a"}', values: 1x4 0x24 1x30}
      - {series: 'ecg_archive_up{instance="b"}', values: 1x60}
      - {series: 'ecg_archive_backlog_age_seconds{instance="a"}', values: 120x4 180+60x24 120x30}
      - {series: 'ecg_archive_dropped_samples_total{instance="a"}', values: 700x24 900x35}
      - {series: 'ecg_archive_dropped_samples_total{instance="b"}', values: 700x24 900x35}
    promql_expr_test:
      - {eval_time: 5m30s, expr: *firing}
      - eval_time: 7m
        expr: *firing
        exp_samples: [&archive-down {labels: '{alertname="EcgArchiveDown"}', value: 1}]
      - eval_time: 26m
        expr: *firing
        exp_samples:
          - *archive-down
          - {labels: '{alertname="EcgArchiveBacklogGrowing"}', value: 1}
          - {labels: '{alertname="EcgArchiveDroppingEcg"}', value: 1}
      - {eval_time: 45m, expr: *firing}

  - name: a disk that will be full within a day alerts, and one upload after a start does not
    interval: 5m
    input_series:
      - {series: 'ecg_archive_room_bytes{instance="a"}', values: 21474836480-107374182x24}
    alert_rule_test:
      - {eval_time: 30m, alertname: EcgArchiveNearlyFull}
      - eval_time: 100m
        alertname: EcgArchiveNearlyFull
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive's disk has 18GiB left, and may soon be full
              action: Free or add some room, or set ECG_PROFILER_KEEP_ECG_DAYS.

  - name: a disk that fills slowly alerts once it has little room
    interval: 5m
    input_series:
      - {series: 'up{job="ecg-profiler"}', values: 1x24}
      - {series: 'ecg_archive_room_bytes{instance="a"}', values: 270000000-100000x24}
    promql_expr_test:
      - {eval_time: 70m, expr: *firing}
      - eval_time: 90m
        expr: *firing
        exp_samples: [{labels: '{alertname="EcgArchiveNearlyFull"}', value: 1}]

  - name: a token alerts for the last quarter of its life, but at most a week, until it is revoked
    interval: 1m
    input_series:
      - {series: 'ecg_token_created_timestamp_seconds{instance="a", token="a1", scope="ingest", device="bed-1", ward="east"}', values: 0x70 stale}
      - {series: 'ecg_token_expiry_timestamp_seconds{instance="a", token="a1", scope="ingest", device="bed-1", ward="east"}', values: 3600x70 stale}
      - {series: 'ecg_token_created_timestamp_seconds{instance="b", token="a1", scope="ingest", device="bed-1", ward="east"}', values: 0x70 stale}
      - {series: 'ecg_token_expiry_timestamp_seconds{instance="b", token="a1", scope="ingest", device="bed-1", ward="east"}', values: 3600x70 stale}
      - {series: 'ecg_token_created_timestamp_seconds{token="b2", scope="ingest", patient="*"}', values: -31536000x90}
      - {series: 'ecg_token_expiry_timestamp_seconds{token="b2", scope="ingest", patient="*"}', values: 609540x90}
    alert_rule_test:
      - {eval_time: 44m, alertname: EcgTokenExpiring}
      - eval_time: 50m
        alertname: EcgTokenExpiring
        exp_alerts:
          - exp_labels: &token {severity: warning, token: a1, scope: ingest, device: bed-1, ward: east}
            exp_annotations:
              summary: The ingest token a1 of bed-1 on ward east expires in 10m 0s
              action: &renew >-
                Give its holder a new token, and then revoke this one. Once it has expired, its
                samples or scrapes are refused.
      - eval_time: 65m
        alertname: EcgTokenExpiring
        exp_alerts:
          - exp_labels: *token
            exp_annotations: {summary: The ingest token a1 of bed-1 on ward east has expired, action: *renew}
      - {eval_time: 75m, alertname: EcgTokenExpiring}
      - eval_time: 80m
        alertname: EcgTokenExpiring
        exp_alerts:
          - exp_labels: {severity: warning, token: b2, scope: ingest, patient: "*"}
            exp_annotations: {summary: The ingest token b2 expires in 6d 23h 59m 0s, action: *renew}
