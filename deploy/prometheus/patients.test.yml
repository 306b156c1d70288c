# promtool test rules deploy/prometheus/*.test.yml
# Job w stands for the scrape of the warnings, and f for the full one.
rule_files: [patients.rules.yml]
evaluation_interval: 5s
group_eval_order: [ecg-patients, ecg-patients-other]

tests:
  - name: two replicas give one alert, which counts repeats and ends with the acknowledgement
    interval: 5s
    input_series:
      - {series: 'ecg_store_unreadable_shards{instance="a"}', values: 0x250}
      - {series: 'ecg_store_unreadable_shards{instance="b"}', values: 0x250}
      - series: ecg_warning_repeats{instance="a", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: _ 1x10 3x228 stale
      - series: ecg_warning_repeats{instance="b", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: _ 1x10 3x228 stale
    alert_rule_test:
      - {eval_time: 0s, alertname: EcgAsystole}
      - &asystole
        eval_time: 5s
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: &labels {severity: critical, patient: p, kind: asystole, ward: east, answered: "0"}
            exp_annotations: &annotations
              summary: "Asystole: p, ward east"
              action: &action Go to the patient now. If they do not respond, call the resuscitation team.
      - eval_time: 20m
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: *labels
            exp_annotations: {summary: "Asystole: p, ward east (3 unanswered)", action: *action}
      - {eval_time: 20m5s, alertname: EcgAsystole}

  - name: an emergency straight after an acknowledgement is a new alert, even in a partial outage
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 341x4}
      - series: ecg_warning_repeats{patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: 1 1 stale
      - series: ecg_warning_repeats{patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="1"}
        values: _ _ 1 1
    alert_rule_test:
      - *asystole
      - eval_time: 10s
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: {severity: critical, patient: p, kind: asystole, ward: east, answered: "1"}
            exp_annotations: *annotations

  - name: an older full scrape neither prolongs an alert nor brings it back
    interval: 5s
    input_series:
      - {series: 'ecg_store_unreadable_shards{job="f"}', values: 0}
      - series: ecg_warning_repeats{job="f", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: 1
      - {series: 'ecg_store_unreadable_shards{job="w"}', values: 0 0 0 stale}
      - series: ecg_warning_repeats{job="w", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: 1 1 stale
    alert_rule_test:
      - *asystole
      - {eval_time: 10s, alertname: EcgAsystole}
      - {eval_time: 20s, alertname: EcgAsystole}

  - name: an older full scrape does not end an alert, and a newer one can
    interval: 5s
    input_series:
      - {series: 'ecg_store_unreadable_shards{job="f"}', values: 0 _x5 0}
      - {series: 'ecg_store_unreadable_shards{job="w"}', values: 0 0 stale}
      - series: ecg_warning_repeats{job="w", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: _ 1 stale
    alert_rule_test:
      - {<<: *asystole, eval_time: 25s}
      - {eval_time: 30s, alertname: EcgAsystole}

  - name: the full scrape alone pages, and its failure ends nothing
    interval: 30s
    input_series:
      - {series: 'ecg_store_unreadable_shards{job="f"}', values: 0 stale _x30 0}
      - series: ecg_warning_repeats{job="f", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0"}
        values: 1 stale
      - {series: 'ecg_unmonitored{job="f", patient="s", cause="silent"}', values: 1 stale}
    alert_rule_test:
      - *asystole
      - {<<: *asystole, eval_time: 15m}
      - &silent
        eval_time: 15m
        alertname: EcgPatientSilent
        exp_alerts:
          - exp_labels: {severity: warning, patient: s}
            exp_annotations:
              summary: "Device silent: s"
              action: Check the patient, then the device's battery and connection.
      - {eval_time: 16m, alertname: EcgAsystole}
      - {eval_time: 16m, alertname: EcgPatientSilent}

  - name: while some shards cannot be read, their alerts stay and other patients' come
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0 341x178 0}
      - series: ecg_warning_repeats{patient="p", kind="asystole", recorded="false", snoozed="false"}
        values: 1 stale
      - series: ecg_warning_repeats{patient="q", kind="asystole", recorded="false", snoozed="false"}
        values: _x12 1x168
    promql_expr_test:
      - eval_time: 14m
        expr: &firing count by (alertname, patient) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="EcgAsystole", patient="p"}', value: 1}
          - {labels: '{alertname="EcgAsystole", patient="q"}', value: 1}
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="EcgAsystole", patient="q"}', value: 1}

  - name: a recorded finding is no emergency
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0x2}
      - series: ecg_warning_repeats{patient="p", kind="ventricular_fibrillation", recorded="true", snoozed="false"}
        values: 2x2
    alert_rule_test:
      - {eval_time: 5s, alertname: EcgVentricularFibrillation}
      - eval_time: 5s
        alertname: EcgRecordedFinding
        exp_alerts:
          - exp_labels: {severity: warning, patient: p, kind: ventricular_fibrillation}
            exp_annotations:
              summary: "Past recording, not live, shows ventricular fibrillation: p (2 unanswered)"
              action: Review the strip and its time on the ward page, tell the doctor, and acknowledge it.

  - name: a snoozed kind pages once the snooze ends, and a flickering one is one alert
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0x60}
      - {series: 'ecg_warning_repeats{patient="p", kind="st_shift", recorded="true", snoozed="true"}', values: 1x11 stale}
      - {series: 'ecg_warning_repeats{patient="p", kind="st_shift", recorded="false", snoozed="true"}', values: 1x11 stale}
      - {series: 'ecg_warning_repeats{patient="p", kind="st_shift", recorded="false", snoozed="false"}', values: _x12 1 stale _x4 1 stale}
    promql_expr_test:
      - {eval_time: 55s, expr: *firing}
      - &st
        eval_time: 1m
        expr: *firing
        exp_samples: [{labels: '{alertname="EcgStShift", patient="p"}', value: 1}]
      - {<<: *st, eval_time: 80s}
      - {eval_time: 3m, expr: *firing}

  - name: a lesser warning that no scrape saw open alerts for ten minutes, unless it was snoozed
    interval: 5s
    input_series:
      - {series: 'ecg_warning_raised_timestamp_seconds{patient="p", kind="signal_lost"}', values: 0x11 55x3 stale}
      - {series: 'ecg_warning_repeats{patient="p", kind="signal_lost", recorded="false", snoozed="false"}', values: 1 stale}
      - {series: 'ecg_patient_ward{patient="p", ward="east"}', values: 1x150}
      - {series: 'ecg_warning_raised_timestamp_seconds{patient="p", kind="asystole"}', values: _x12 55x150}
      - {series: 'ecg_warning_raised_timestamp_seconds{patient="wardless", kind="st_shift"}', values: _x12 55x150}
      - {series: 'ecg_warning_raised_timestamp_seconds{patient="snoozed", kind="st_shift"}', values: _x12 55x150}
      - {series: 'ecg_warning_snoozed_until_timestamp_seconds{patient="snoozed", kind="st_shift"}', values: 90x150}
    alert_rule_test:
      - {eval_time: 55s, alertname: EcgShortEpisode}
      - &short
        eval_time: 65s
        alertname: EcgShortEpisode
        exp_alerts:
          - exp_labels: {severity: warning, patient: p, kind: signal_lost, ward: east}
            exp_annotations:
              summary: "Short signal lost, now over: p, ward east"
              action: Look at the strip on the ward page, and check the patient.
          - exp_labels: {severity: warning, patient: wardless, kind: st_shift}
            exp_annotations:
              summary: "Short st shift, now over: wardless"
              action: Look at the strip on the ward page, and check the patient.
      - {<<: *short, eval_time: 10m}
      - {eval_time: 11m, alertname: EcgShortEpisode}

  - name: a fault pages at once, and a silent device after a moment
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0x4}
      - {series: 'ecg_unmonitored{patient="s", cause="silent"}', values: 1x4}
      - {series: 'ecg_unmonitored{patient="p", ward="east", cause="fault"}', values: 1x4}
    alert_rule_test:
      - eval_time: 0s
        alertname: EcgPatientNotMonitored
        exp_alerts:
          - exp_labels: {severity: critical, patient: p, ward: east}
            exp_annotations:
              summary: "Not monitored, because their stored data cannot be used: p, ward east"
              action: Watch the patient by other means. The ward page gives the cause and the way out.
      - {eval_time: 10s, alertname: EcgPatientSilent}
      - {<<: *silent, eval_time: 15s}

  - name: a changed profile says how
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0x2}
      - {series: 'ecg_profile_change{patient="p", change="new_form"}', values: 1x2}
      - series: ecg_warning_repeats{patient="p", kind="profile_change", recorded="false", snoozed="false"}
        values: 1x2
    alert_rule_test:
      - eval_time: 5s
        alertname: EcgProfileChange
        exp_alerts:
          - exp_labels: {severity: warning, patient: p, kind: profile_change}
            exp_annotations:
              summary: "Profile changed: p"
              change: new form
              action: Compare the beats with the baseline, record a 12-lead ECG and tell the doctor.

  - name: an emergency follows a move as one new alert, and stays that alert once the patient is taken off
    interval: 5s
    input_series:
      - {series: 'ecg_store_unreadable_shards{job="w"}', values: 0x9}
      - series: ecg_warning_repeats{job="w", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0", device="bed-1"}
        values: 1 1 stale
      - series: ecg_warning_repeats{job="w", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0", device="bed-2"}
        values: _ _ 1 1 stale
      - series: ecg_warning_repeats{job="w", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0", device="bed-2", taken_off="true"}
        values: _ _ _ _ 1x5
      # Scrapes that lag, and one that disagrees in the same instant.
      - series: ecg_warning_repeats{job="f", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0", device="bed-1"}
        values: 1
      - series: ecg_warning_repeats{job="f", patient="p", kind="asystole", ward="east", recorded="false", snoozed="false", answered="0", device="bed-2"}
        values: _ _ _ _ 1
    alert_rule_test:
      - eval_time: 5s
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: {<<: *labels, device: bed-1}
            exp_annotations: {summary: "Asystole: p on bed-1, ward east", action: *action}
      - eval_time: 10s
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: {<<: *labels, device: bed-2}
            exp_annotations: {summary: "Asystole: p on bed-2, ward east", action: *action}
      - eval_time: 30s
        alertname: EcgAsystole
        exp_alerts:
          - exp_labels: {<<: *labels, device: bed-2}
            exp_annotations: {summary: "Asystole: p, last on bed-2, ward east", action: *action}
    promql_expr_test:
      - eval_time: 30s
        expr: sum by (device) (count_over_time(ALERTS{alertname="EcgAsystole"}[1m]))
        exp_samples:
          - {labels: '{device="bed-1"}', value: 2}
          - {labels: '{device="bed-2"}', value: 5}

  - name: a short episode names the latest device and ward, and keeps them while scrapes fail
    interval: 5s
    input_series:
      - {series: 'ecg_warning_raised_timestamp_seconds{patient="p", kind="st_shift"}', values: 0x9 stale}
      - {series: 'ecg_patient_device{job="f", patient="p", device="bed-1"}', values: 1 _x8 stale}
      - {series: 'ecg_patient_device{job="w", patient="p", device="bed-2"}', values: _ 1x8 stale}
      - {series: 'ecg_patient_ward{patient="p", ward="east"}', values: 1 stale}
      - {series: 'ecg_patient_ward{patient="p", ward="west"}', values: _ 1x8 stale}
    alert_rule_test:
      - &moved
        eval_time: 20s
        alertname: EcgShortEpisode
        exp_alerts:
          - exp_labels: {severity: warning, patient: p, kind: st_shift, ward: west, device: bed-2}
            exp_annotations:
              summary: "Short st shift, now over: p on bed-2, ward west"
              action: Look at the strip on the ward page, and check the patient.
      - {<<: *moved, eval_time: 9m}

  - name: a question about who a patient is outlasts an outage, and ends with its answer
    interval: 5s
    input_series:
      - {series: ecg_store_unreadable_shards, values: 0 stale _x118 0}
      - {series: 'ecg_unidentified{patient="provisional-1", cause="provisional", device="bed-1"}', values: 1 stale}
      - {series: 'ecg_unidentified{patient="p", ward="east", cause="readmitted"}', values: 1 stale}
    alert_rule_test:
      - eval_time: 9m
        alertname: EcgPatientProvisional
        exp_alerts:
          - exp_labels: {severity: warning, patient: provisional-1, device: bed-1}
            exp_annotations:
              summary: "Signal from a device that was on nobody: provisional-1 on bed-1"
              action: See who wears the device, and name them on the ward page. Until then the default limits apply.
      - eval_time: 9m
        alertname: EcgPatientReadmitted
        exp_alerts:
          - exp_labels: {severity: warning, patient: p, ward: east}
            exp_annotations:
              summary: "Signal after a discharge: p, ward east"
              action: Say on the ward page whether it is the same person. Until then the earlier limits and baseline apply.
    promql_expr_test:
      - {eval_time: 10m, expr: *firing}
