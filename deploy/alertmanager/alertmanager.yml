route:
  receiver: ward
  # Each alert is a notification of its own, sent at once: nobody waits behind another patient,
  # nor a new emergency behind the one that was just acknowledged.
  group_by: ["..."]
  group_wait: 0s
  group_interval: 15s
  repeat_interval: 1h
  routes:
    - matchers: ['alertname = "EcgWatchdog"']
      receiver: dead-mans-switch
      repeat_interval: 1m
    # A network's failure silences every device, and that flood would hold up the emergencies.
    - matchers: ['alertname = "EcgPatientSilent"']
      group_by: [alertname, ward]
    # These also come by the wardful, when devices are first connected or given their tokens.
    - matchers: ['alertname =~ "EcgPatientProvisional|EcgPatientReadmitted"']
      group_by: [alertname, ward]
    - matchers: ['alertname = "EcgTokenExpiring"']
      group_by: [alertname, ward]
      group_interval: 5m
      repeat_interval: 12h
    - matchers: ['alertname = "EcgRecordedFinding"']
      group_by: [alertname, patient, ward]
      repeat_interval: 12h
    - matchers: ['severity = "critical"']
      repeat_interval: 5m
    - matchers: ['severity = "info"']
      repeat_interval: 24h

# Keep send_resolved false in every receiver. Alertmanager takes an alert that Prometheus has
# stopped renewing for resolved, and would say so of an asystole that goes on.
receivers:
  - name: ward
    webhook_configs:
      # Put your pager's address here. Until then, alerts reach only Alertmanager's own page.
      - url: http://127.0.0.1:5001/alerts
        send_resolved: false

  - name: dead-mans-switch
    webhook_configs:
      # Put here a service on another machine that calls a person after 3 minutes without a request.
      - url: http://127.0.0.1:5001/heartbeat
        send_resolved: false
