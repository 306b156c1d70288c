groups:
  - name: ecg-service
    rules:
      # Always firing. Whoever stops receiving it knows that no page can get through.
      - alert: EcgWatchdog
        expr: vector(1)
        labels: {severity: info}
        annotations:
          summary: Prometheus and Alertmanager are running
          action: None. If this stops coming, no alert can, so watch the patients by other means.

      # A scrape also fails when Redis is down or the token is refused. Where the warnings have
      # their own job, this need not wait for the slower one to fail.
      - alert: EcgMonitorDown
        expr: |
          max(up{job="ecg-profiler-warnings"}) == 0
          or absent(up{job=~"ecg-profiler|ecg-profiler-warnings"} == 1)
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: The ECG monitor or its store is down, so no patient can raise an alert
          action: >-
            Watch the patients by other means. Check Redis and its disk, since Redis exits when
            the disk is full or fails. Then check the server and the scrape's token.

      - alert: EcgStorePartlyDown
        expr: |
          max(
            ecg_store_unreadable_shards > 0
            unless timestamp(ecg_store_unreadable_shards) < scalar(ecg:scraped_at:max)
          )
        for: 10s
        keep_firing_for: 30s
        labels: {severity: critical}
        annotations:
          summary: Part of the store is down, so some patients cannot raise an alert
          action: >-
            Watch the patients by other means. Check each Redis primary and its disk, since
            Redis exits when the disk is full or fails.

      # Over ranges, since a Redis that is restarted and exits at each write is seen only at times.
      - alert: EcgStoreNotWritable
        expr: |
          min by (node) (last_over_time(ecg_store_writable[1m])) == 0
          unless max by (node) (max_over_time(ecg_store_writable[10s])) == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "Redis ({{ $labels.node }}) takes no writes, so its patients are not monitored"
          action: >-
            Watch the patients by other means. Check Redis's disk and memory, that it is a
            primary, and that it has the replicas that min-replicas-to-write asks for.

      - alert: EcgFullScrapeFailing
        expr: max(up{job="ecg-profiler"}) == 0 and max(up{job="ecg-profiler-warnings"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The full scrape fails, so the dashboards are stale. Open warnings still page
          action: Read the target's error in Prometheus. If it times out, lower the scrape's caps.

      - alert: EcgReplicaDown
        expr: up{job="ecg-profiler"} == 0 and on (job) up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.instance }} does not answer"
          action: Read its log and restart it. The other replicas carry on.

      - alert: EcgIngestFailing
        expr: |
          sum(max by (status) (rate(ecg_http_requests_total{route="chunks", status=~"5.."}[2m])))
          / sum(max by (status) (rate(ecg_http_requests_total{route="chunks"}[2m])))
          > 0.05
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of chunks fail"
          action: Warnings may be late. Read the server's log, and check that Redis has room.

      - alert: EcgStoreNearlyFull
        expr: max by (node) (ecg_store_memory_bytes / ecg_store_memory_limit_bytes) > 0.85
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Redis ({{ $labels.node }}) is {{ $value | humanizePercentage }} full"
          action: Raise maxmemory or delete discharged patients. A full store refuses chunks.

      - alert: EcgStoreCannotWrite
        expr: min by (node) (ecg_store_persistence_ok) == 0
        labels: {severity: critical}
        annotations:
          summary: "Redis ({{ $labels.node }}) cannot write to its disk"
          action: Free or repair the disk. Until then Redis may refuse chunks.

      # One replica is enough, since a single machine may lose the volume or the bucket.
      - alert: EcgArchiveDown
        expr: min(ecg_archive_up) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The archive takes no writes, so the ECG waits in Redis. Monitoring goes on
          action: >-
            Read the server's log, and repair the archive's disk or bucket. Once a patient's
            backlog reaches its limit, their oldest ECG is dropped.

      - alert: EcgArchiveNearlyFull
        expr: |
          min(ecg_archive_room_bytes) < 256 * 2^20
          or min(ecg_archive_room_bytes)
          and min(
            predict_linear(ecg_archive_room_bytes[6h], 86400) and ecg_archive_room_bytes offset 1h
          ) < 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The archive's disk has {{ $value | humanize1024 }}B left, and may soon be full"
          action: Free or add some room, or set ECG_PROFILER_KEEP_ECG_DAYS.

      # Nothing waits for over 5 minutes while the archivers keep up.
      - alert: EcgArchiveBacklogGrowing
        expr: max(ecg_archive_backlog_age_seconds) > 900
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "ECG has waited {{ $value | humanizeDuration }} for the archive"
          action: >-
            Read the server's log, which names any patient who cannot be archived. If the archive
            is up, check its speed and the servers' CPU.

      - alert: EcgArchiveDroppingEcg
        expr: max(increase(ecg_archive_dropped_samples_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: ECG was dropped, because the archive could not take it. Monitoring goes on
          action: >-
            Repair the archive now. To gain time, raise ECG_PROFILER_BACKLOG_MB and Redis's
            maxmemory.

      # For the last quarter of its life, and at most a week. The ranges bridge failed scrapes. It
      # goes on after a new token is made, since only the revocation shows that someone has acted.
      - alert: EcgTokenExpiring
        expr: |
          max without (job, instance) (last_over_time(ecg_token_expiry_timestamp_seconds[2m])) - time()
          < clamp_max(max without (job, instance) (
            last_over_time(ecg_token_expiry_timestamp_seconds[2m])
            - last_over_time(ecg_token_created_timestamp_seconds[2m])
          ) / 4, 7 * 86400)
        labels: {severity: warning}
        annotations:
          summary: >-
            The {{ $labels.scope }} token {{ $labels.token }}
            {{- with $labels.device }} of {{ . }}{{ end }}
            {{- with $labels.patient }}{{ if ne . "*" }} for {{ . }}{{ end }}{{ end }}
            {{- with $labels.ward }} on ward {{ . }}{{ end }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
          action: >-
            Give its holder a new token, and then revoke this one. Once it has expired, its
            samples or scrapes are refused.

      - alert: EcgScrapeCapped
        expr: max(ecg_patients{state="capped"}) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} patients without a warning are left off the dashboards"
          action: Raise ECG_PROFILER_METRICS_PATIENTS if Prometheus has the memory.

      # Seen on Prometheus's and Alertmanager's own pages, and by any receiver that still works.
      - alert: EcgAlertsNotDelivered
        expr: |
          sum(increase(alertmanager_notifications_failed_total[10m])) > 0
          or sum(up{job="alertmanager"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Alerts are not reaching their receiver
          action: Check that Alertmanager runs, and the receiver's address in alertmanager.yml.
