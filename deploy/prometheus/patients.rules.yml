# Written by `python -m dashboards` from dashboards/patients.rules.yml.jinja.
# Each alert drops the label taken_off, which only words its summary. So taking a patient off their
# device pages nobody again, and topk keeps one series while two scrapes disagree about that.
groups:
  - name: ecg-patients
    interval: 1s
    rules:
      # Every replica and both jobs report the same series. Only the newest scrape is believed.
      - record: ecg:scraped_at:max
        expr: max(timestamp(ecg_store_unreadable_shards) or ecg:scraped_at:max)

      # A patient who is missing from it keeps their last state, unless it covers the whole store:
      # an outage is not a recovery. One query does both, so that no scrape can land in between.
      - record: patient_kind:ecg_warning_repeats:held
        expr: |
          max by (patient, kind, ward, device, taken_off, recorded, snoozed, answered) (
            ecg_warning_repeats unless timestamp(ecg_warning_repeats) < scalar(ecg:scraped_at:max)
          )
          or on (patient) (
            patient_kind:ecg_warning_repeats:held unless on () (
              ecg_store_unreadable_shards == 0
              and timestamp(ecg_store_unreadable_shards) >= scalar(ecg:scraped_at:max)
            )
          )

      - alert: EcgAsystole
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="asystole", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Asystole: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. If they do not respond, call the resuscitation team."

      - alert: EcgVentricularFibrillation
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="ventricular_fibrillation", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Ventricular fibrillation: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. If they do not respond, call the resuscitation team."

      - alert: EcgVentricularRun
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="ventricular_run", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Ventricular run: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. Check pulse and blood pressure, and call the doctor."

      - alert: EcgAvBlock
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="av_block", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "AV block: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. Check pulse, blood pressure and alertness, and call the doctor."

      - alert: EcgBradycardia
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="bradycardia", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Bradycardia: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. Check pulse, blood pressure and alertness."

      - alert: EcgTachycardia
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="tachycardia", recorded="false", snoozed="false"
            }
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Tachycardia: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Go to the patient now. Check pulse, blood pressure and symptoms."

      - alert: EcgStShift
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="st_shift", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "ST shift: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Ask about chest pain, record a 12-lead ECG and tell the doctor."

      - alert: EcgLongQt
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="long_qt", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Long QT: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Record a 12-lead ECG, check medication and electrolytes, and tell the doctor."

      - alert: EcgAtrialFibrillation
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="atrial_fibrillation", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Atrial fibrillation: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "If this is new, record a 12-lead ECG and tell the doctor."

      - alert: EcgAtrialFlutter
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="atrial_flutter", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Atrial flutter: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "If this is new, record a 12-lead ECG and tell the doctor."

      - alert: EcgProfileChange
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="profile_change", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Profile changed: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          change: >-
            {{ range printf `max by (change) (ecg_profile_change{patient="%s"})` $labels.patient
            | query }}{{ reReplaceAll "_" " " .Labels.change }}{{ end }}
          action: "Compare the beats with the baseline, record a 12-lead ECG and tell the doctor."

      - alert: EcgAbnormalArea
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="abnormal_area", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Many abnormal beats: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Look at the strips, check the patient and tell the doctor."

      - alert: EcgSignalLost
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{
              kind="signal_lost", recorded="false", snoozed="false"
            }
          ))
        keep_firing_for: 1m # one that comes and goes is one alert
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Signal lost: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}"
          action: "Check the patient, then the electrodes and cables."

      # For EcgShortEpisode, which knows an episode by the time at which it was raised.
      - record: patient_kind:ecg_warning_raised_timestamp_seconds:seen
        expr: |
          max by (patient, kind) (
            ecg_warning_raised_timestamp_seconds{
              kind!~"asystole|ventricular_fibrillation|ventricular_run|av_block|bradycardia|tachycardia"
            }
            and on (job, instance, patient, kind) ecg_warning_repeats{recorded="false"}
          )

  # These can come by the thousand, so they are evaluated apart from the emergencies.
  - name: ecg-patients-other
    interval: 5s
    rules:
      - record: patient:ecg_unmonitored:held
        expr: |
          max by (patient, ward, device, taken_off, cause) (
            ecg_unmonitored unless timestamp(ecg_unmonitored) < scalar(ecg:scraped_at:max)
          )
          or on (patient) (
            patient:ecg_unmonitored:held unless on () (
              ecg_store_unreadable_shards == 0
              and timestamp(ecg_store_unreadable_shards) >= scalar(ecg:scraped_at:max)
            )
          )

      - alert: EcgPatientNotMonitored
        expr: |
          topk without (taken_off) (1, max without (cause) (
            patient:ecg_unmonitored:held{cause="fault"}
          ))
        labels: {severity: critical, taken_off: ""}
        annotations:
          summary: "Not monitored, because their stored data cannot be used: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}"
          action: Watch the patient by other means. The ward page gives the cause and the way out.

      - alert: EcgPatientSilent
        expr: |
          topk without (taken_off) (1, max without (cause) (
            patient:ecg_unmonitored:held{cause="silent"}
          ))
        for: 15s # after an outage, devices need a moment to reconnect
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Device silent: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}"
          action: Check the patient, then the device's battery and connection.

      - record: patient:ecg_unidentified:held
        expr: |
          max by (patient, ward, device, taken_off, cause) (
            ecg_unidentified unless timestamp(ecg_unidentified) < scalar(ecg:scraped_at:max)
          )
          or on (patient) (
            patient:ecg_unidentified:held unless on () (
              ecg_store_unreadable_shards == 0
              and timestamp(ecg_store_unreadable_shards) >= scalar(ecg:scraped_at:max)
            )
          )

      - alert: EcgPatientProvisional
        expr: |
          topk without (taken_off) (1, max without (cause) (
            patient:ecg_unidentified:held{cause="provisional"}
          ))
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Signal from a device that was on nobody: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}"
          action: See who wears the device, and name them on the ward page. Until then the default limits apply.

      - alert: EcgPatientReadmitted
        expr: |
          topk without (taken_off) (1, max without (cause) (
            patient:ecg_unidentified:held{cause="readmitted"}
          ))
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: "Signal after a discharge: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}"
          action: Say on the ward page whether it is the same person. Until then the earlier limits and baseline apply.

      - alert: EcgRecordedFinding
        expr: |
          topk without (taken_off) (1, max without (recorded, snoozed) (
            patient_kind:ecg_warning_repeats:held{recorded="true", snoozed="false"}
          ))
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: 'Past recording, not live, shows {{ reReplaceAll "_" " " $labels.kind }}: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}{{ if gt $value 1.0 }} ({{ $value }} unanswered){{ end }}'
          action: Review the strip and its time on the ward page, tell the doctor, and acknowledge it.

      # A lesser warning closes by itself, and may do so between two scrapes. The ranges carry
      # these over a failed scrape.
      - record: patient_kind:ecg_warning_raised_timestamp_seconds:recent
        expr: |
          max by (patient, kind) (last_over_time(ecg_warning_raised_timestamp_seconds{
            kind!~"asystole|ventricular_fibrillation|ventricular_run|av_block|bradycardia|tachycardia"
          }[600s])) > time() - 600

      - record: patient_kind:ecg_warning_raised_timestamp_seconds:unseen
        expr: |
          patient_kind:ecg_warning_raised_timestamp_seconds:recent
          unless patient_kind:ecg_warning_raised_timestamp_seconds:recent
            <= last_over_time(patient_kind:ecg_warning_raised_timestamp_seconds:seen[15m])
          unless patient_kind:ecg_warning_raised_timestamp_seconds:recent
            <= max by (patient, kind) (last_over_time(ecg_warning_snoozed_until_timestamp_seconds[600s]))

      # Where those patients are, by the newest scrape that said so.
      - record: patient:ecg_patient_ward:latest
        expr: |
          (
            group by (patient, ward) (topk by (patient) (1, timestamp(ecg_patient_ward)))
            or on (patient) patient:ecg_patient_ward:latest
          )
          and on (patient) patient_kind:ecg_warning_raised_timestamp_seconds:unseen

      - record: patient:ecg_patient_device:latest
        expr: |
          (
            group by (patient, device, taken_off) (topk by (patient) (1, timestamp(ecg_patient_device)))
            or on (patient) patient:ecg_patient_device:latest
          )
          and on (patient) patient_kind:ecg_warning_raised_timestamp_seconds:unseen

      - record: patient_kind:ecg_warning_raised_timestamp_seconds:unseen_on_ward
        expr: |
          patient_kind:ecg_warning_raised_timestamp_seconds:unseen
            * on (patient) group_left (ward) topk by (patient) (1, patient:ecg_patient_ward:latest)
          or on (patient, kind) patient_kind:ecg_warning_raised_timestamp_seconds:unseen

      - alert: EcgShortEpisode
        expr: |
          patient_kind:ecg_warning_raised_timestamp_seconds:unseen_on_ward
            * on (patient) group_left (device, taken_off)
            topk by (patient) (1, patient:ecg_patient_device:latest)
          or on (patient, kind) patient_kind:ecg_warning_raised_timestamp_seconds:unseen_on_ward
        for: 5s # the other group may be about to note it as seen
        labels: {severity: warning, taken_off: ""}
        annotations:
          summary: 'Short {{ reReplaceAll "_" " " $labels.kind }}, now over: {{ $labels.patient }}{{ with $labels.device }}{{ if $labels.taken_off }}, last{{ end }} on {{ . }}{{ end }}{{ with $labels.ward }}, ward {{ . }}{{ end }}'
          action: Look at the strip on the ward page, and check the patient.
