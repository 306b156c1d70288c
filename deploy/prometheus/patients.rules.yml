# Written by `python -m dashboards` from dashboards/patients.rules.yml.jinja.
# Every replica reports the same series, so each rule takes their max, never their sum.
groups:
  - name: ecg-patients
    rules:
      # While no replica answers, these two keep their last value: an outage is not a recovery.
      - record: patient_kind:ecg_warning_active:held
        expr: |
          max by (patient, kind) (ecg_warning_active == 1)
          or (patient_kind:ecg_warning_active:held unless on () ecg_patients)

      - record: patient:ecg_silent:held
        expr: |
          group by (patient) (
            time() - max by (patient) (ecg_last_sample_timestamp_seconds) > 60
            and max by (patient) (ecg_streaming) == 1
          )
          or (patient:ecg_silent:held unless on () ecg_patients)

      # An episode is known by the time at which it was raised. Unlike a counter's increase, that
      # needs no earlier scrape, so it also works for a new patient and after an outage.
      - record: patient_kind:ecg_warning_raised_timestamp_seconds:seen
        expr: |
          max by (patient, kind) (
            ecg_warning_raised_timestamp_seconds and ecg_warning_active == 1
          )

      - record: patient_kind:ecg_warning_raised_timestamp_seconds:unseen
        expr: |
          max by (patient, kind) (ecg_warning_raised_timestamp_seconds > time() - 600)
          unless
          max by (patient, kind) (ecg_warning_raised_timestamp_seconds)
            <= max_over_time(patient_kind:ecg_warning_raised_timestamp_seconds:seen[15m])

      # Each keeps firing for a minute, so that it is delivered however briefly it was active.
      - alert: EcgAsystole
        expr: patient_kind:ecg_warning_active:held{kind="asystole"}
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Asystole: {{ $labels.patient }}"
          action: "Go to the patient now. If they do not respond, call the resuscitation team."

      - alert: EcgVentricularFibrillation
        expr: patient_kind:ecg_warning_active:held{kind="ventricular_fibrillation"}
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Ventricular fibrillation: {{ $labels.patient }}"
          action: "Go to the patient now. If they do not respond, call the resuscitation team."

      - alert: EcgVentricularRun
        expr: patient_kind:ecg_warning_active:held{kind="ventricular_run"}
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Ventricular run: {{ $labels.patient }}"
          action: "Go to the patient now. Check pulse and blood pressure, and call the doctor."

      - alert: EcgBradycardia
        expr: patient_kind:ecg_warning_active:held{kind="bradycardia"}
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Bradycardia: {{ $labels.patient }}"
          action: "Go to the patient now. Check pulse, blood pressure and alertness."

      - alert: EcgTachycardia
        expr: patient_kind:ecg_warning_active:held{kind="tachycardia"}
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Tachycardia: {{ $labels.patient }}"
          action: "Go to the patient now. Check pulse, blood pressure and symptoms."

      - alert: EcgStShift
        expr: patient_kind:ecg_warning_active:held{kind="st_shift"}
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "ST shift: {{ $labels.patient }}"
          action: "Ask about chest pain, record a 12-lead ECG and tell the doctor."

      - alert: EcgAtrialFibrillation
        expr: patient_kind:ecg_warning_active:held{kind="atrial_fibrillation"}
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Atrial fibrillation: {{ $labels.patient }}"
          action: "If this is new, record a 12-lead ECG and tell the doctor."

      - alert: EcgAbnormalArea
        expr: patient_kind:ecg_warning_active:held{kind="abnormal_area"}
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Many abnormal beats: {{ $labels.patient }}"
          action: "Look at the strips, check the patient and tell the doctor."

      - alert: EcgSignalLost
        expr: patient_kind:ecg_warning_active:held{kind="signal_lost"}
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Signal lost: {{ $labels.patient }}"
          action: "Check the patient, then the electrodes and cables."

      - alert: EcgShortEpisode
        expr: |
          patient_kind:ecg_warning_raised_timestamp_seconds:unseen{
            kind=~"asystole|ventricular_fibrillation|ventricular_run|bradycardia|tachycardia"
          }
        keep_firing_for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'Short {{ reReplaceAll "_" " " $labels.kind }}, now over: {{ $labels.patient }}'
          action: Go to the patient now, then look at the strip on the ward page.

      - alert: EcgShortEpisode
        expr: |
          patient_kind:ecg_warning_raised_timestamp_seconds:unseen{
            kind!~"asystole|ventricular_fibrillation|ventricular_run|bradycardia|tachycardia"
          }
        keep_firing_for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'Short {{ reReplaceAll "_" " " $labels.kind }}, now over: {{ $labels.patient }}'
          action: Look at the strip on the ward page, and check the patient.

      - alert: EcgPatientSilent
        expr: patient:ecg_silent:held
        for: 15s # after an outage, devices need a moment to reconnect
        labels: {severity: warning}
        annotations:
          summary: "Device silent: {{ $labels.patient }}"
          action: Check the patient, then the device's battery and connection.
