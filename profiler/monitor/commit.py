"""The one place where a chunk's outcome changes a stored patient."""

from profiler.analysis.analyzer import model_versions
from profiler.analysis.terms import Episode, WarningKind
from profiler.figures import rounded
from profiler.monitor.ordering import Receipt, receipts_to_keep
from profiler.monitor.results import Outcome, Results
from profiler.monitor.updates import Beat, Update
from profiler.store.chart import Chart
from profiler.store.commits import Commit
from profiler.store.history import BeatEntry, Retention, WarningEntry, encode_entry, encode_window
from profiler.store.keys import Part
from profiler.store.patches import add_changes
from profiler.store.patient import StoredPatient

REMEMBERED_STREAMS = 128


def build_commit(
    patient: StoredPatient, outcome: Outcome, receipt: Receipt, keep: Retention, now: float
) -> tuple[Commit, Update]:
    """The commit, and the answer to give once it holds. ``patient`` becomes what it will store."""
    chart, stream, commit = patient.chart, outcome.stream, patient.begin()
    models = model_versions(outcome.setup.scheme)
    if models not in chart.model_sets:
        chart.model_sets.append(models)
    model_set = chart.model_sets.index(models)
    update = Update(
        stream.offset, False, outcome.learning, [], [], [], outcome.notices, dict(models)
    )

    for results in outcome.results:
        _add_history(commit, chart, results, model_set, keep, now)
        changed = _add_warnings(commit, patient, results, model_set, keep, now)
        if results.stream.number == stream.number:  # a superseded stream has other times
            update.beats += results.beats
            update.windows += results.windows
            update.warnings += (Episode(WarningKind(each.kind), *each.times_s) for each in changed)
    if chart.stream and chart.stream.number != stream.number:
        commit.append(Part.STREAMS, [chart.stream.encode()], REMEMBERED_STREAMS)

    for part, packed in outcome.arrays.items():
        add_changes(commit, part, patient.parts.get(part), packed)
    patient.parts |= outcome.arrays
    answer = receipt.encode(update, model_set)
    commit.add("RPUSH", Part.RECEIPTS, answer)
    if outcome.samples is None:
        commit.add("DEL", Part.SAMPLES)
        commit.add("LTRIM", Part.RECEIPTS, -receipts_to_keep(answer), -1)
        chart.earlier_thresholds = None
    else:
        commit.add("RPUSH", Part.SAMPLES, outcome.samples)

    _update_chart(chart, outcome)
    if receipt.end > receipt.offset or chart.last_sample_at is None:
        chart.last_sample_at = round(now, 3)
    patient.save_chart(commit)
    return commit, update


def _add_history(
    commit: Commit, chart: Chart, results: Results, model_set: int, keep: Retention, now: float
) -> None:
    number, fs = results.stream.number, results.stream.fs

    def entry(beat: Beat, strip: bytes = b"") -> BeatEntry:
        time_s = round(beat.sample / fs, 3)
        return BeatEntry(model_set, number, time_s, int(beat.beat_class), int(beat.reason), strip)

    for beat in results.beats:
        chart.classes[beat.beat_class] += 1
    if results.windows or results.beat_strips:
        windows = [encode_window(each, model_set, number, now) for each in results.windows]
        abnormal = [entry(beat).pack() for beat in results.beats if beat.abnormal]
        strips = [encode_entry(entry(*each)) for each in results.beat_strips]
        commit.append(Part.WINDOWS, windows, keep.windows)
        commit.append(Part.BEATS, abnormal, keep.abnormal_beats)
        commit.append(Part.STRIPS, strips, keep.beat_strips)


def _add_warnings(
    commit: Commit,
    patient: StoredPatient,
    results: Results,
    model_set: int,
    keep: Retention,
    now: float,
) -> list[WarningEntry]:
    """Returns each that was raised or cleared."""
    chart, changed = patient.chart, []
    for episode, strip in results.warnings:
        kind = episode.kind.value
        if episode.cleared_s is not None:
            changed.append(patient.clear(commit, kind, episode.cleared_s, keep))
            continue
        raised = WarningEntry(model_set, results.stream.number, int(now), kind, *episode[1:], strip)
        patient.activate(commit, raised)
        chart.warnings_raised[kind] = chart.warnings_raised.get(kind, 0) + 1
        chart.warned_at[kind] = round(now, 3)
        changed.append(raised)
    if results.abandoned_at_s is not None:
        changed += patient.clear_all(commit, results.abandoned_at_s, keep)
    return changed


def _update_chart(chart: Chart, outcome: Outcome) -> None:
    chart.scheme, chart.leads, chart.calibrated = outcome.setup
    chart.stream, chart.stream_count = (
        outcome.stream,
        max(chart.stream_count, outcome.stream.number),
    )
    chart.learning, chart.normal_bins = outcome.learning, outcome.normal_bins
    chart.heart_rate_bpm = rounded(outcome.vitals.heart_rate_bpm, 1)
    chart.abnormal_area = rounded(outcome.vitals.abnormal_area, 4)
    chart.usable_share = rounded(outcome.vitals.usable_share, 3)
    chart.st_uv = [rounded(level, 0) for level in outcome.vitals.st_uv]
