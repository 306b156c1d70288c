global:
  scrape_interval: 15s
  evaluation_interval: 5s # the patients' rules set their own

rule_files:
  - patients.rules.yml
  - service.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # What pages. Its interval is most of an alert's delay, and a timeout cannot be longer than it.
  # A read that takes longer runs on, and answers the next scrape.
  - job_name: ecg-profiler-warnings
    metrics_path: /metrics/warnings
    scrape_interval: 3s
    scrape_timeout: 3s
    authorization:
      credentials_file: scrape/token
    static_configs: &replicas
      # List every replica. They report the same series, which the rules and dashboards merge.
      - targets: ["server:8000"]

  # Everything, for the dashboards. Its cost follows the size of the ward.
  - job_name: ecg-profiler
    scrape_interval: 30s
    scrape_timeout: 30s
    authorization:
      credentials_file: scrape/token
    static_configs: *replicas

  - job_name: alertmanager
    static_configs:
      - targets: ["alertmanager:9093"]
