"""Asks whether a discharged patient's new signal is the same person's."""

from profiler.store.client.commits import Commit
from profiler.store.codecs.stays import KEPT_PARTS, EarlierStay
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient
from profiler.ward.readmissions import Readmission, is_past_data_from_before
from profiler.ward.streams import Stream


def mark_if_readmitted(
    patient: StoredPatient, commit: Commit, stream: Stream, *, is_present: bool
) -> None:
    """Open the question if a chunk may be another person's. Call it before the chunk is filed.

    Records raise it once for each discharge. A live stream raises it again if it has been answered,
    since the earlier person's upload may be followed by the bed's next occupant.
    """
    chart, discharged_at = patient.chart, patient.chart.discharged_at
    if discharged_at is None or stream.source:
        return
    if stream.is_record:
        is_new = stream.number > chart.streams.count and not chart.is_discharge_questioned
        is_due = is_new and not is_past_data_from_before(stream, discharged_at)
    else:
        is_open = any(each.discharged_at == discharged_at for each in chart.readmissions)
        is_due = is_present and not (is_open and chart.is_discharge_questioned)
    if not (is_due and _had_anything(patient, stream, discharged_at)):
        return
    parts = {part: patient.parts[part] for part in KEPT_PARTS if patient.parts[part]}
    stay = EarlierStay(
        *(parts, chart.profile, chart.vitals, chart.threshold_changes),
        *(chart.streams.last_sample_at, chart.readmitting_stream),
    )
    commit.add("RPUSH", Part.EARLIER_STAYS, stay.encode())
    asked = Readmission(discharged_at, stream.number, chart.streams.count, chart.noted)
    chart.readmissions.append(asked)
    chart.readmitted = chart.is_discharge_questioned = True


def _had_anything(patient: StoredPatient, newcomer: Stream, discharged_at: float) -> bool:
    """Whether there is anything from before the discharge that another person could inherit."""
    chart = patient.chart
    if chart.threshold_changes or chart.recent_symptoms or patient.parts[Part.DETAILS]:
        return True
    remembered = len(patient.parts[Part.STREAMS]) + bool(chart.streams.current)
    return chart.streams.count > remembered or any(
        (each.arrived_at or 0) <= discharged_at or is_past_data_from_before(each, discharged_at)
        for each in patient.streams()
        if each.number != newcomer.number
    )
