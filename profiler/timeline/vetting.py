"""Checks an imported patient before they are stored, by using them as readers and chunks would."""

import numpy as np
import orjson

from detector.results import MAX_FS, MAX_LEADS, MIN_FS
from profiler.analysis.analyzer import PROFILE_MEANING, Analyzer
from profiler.analysis.profile.memory import MORPHOLOGIES
from profiler.analysis.terms import BINS, Scheme
from profiler.store import reading
from profiler.store.codecs.arrays import NamedArrays
from profiler.store.curves import curve_of, with_typical_beats
from profiler.store.keys import Part, check_ward
from profiler.store.ledger import is_of_present
from profiler.store.patient import OTHER_LEADS_PARTS, StoredPatient
from profiler.timeline.earlier.excerpts import Excerpt
from profiler.ward.chart import Chart


def vet(stored: StoredPatient) -> None:
    """Check that every part of an imported patient can be decoded and is consistent.

    A fault raises ``ValueError`` or another error of decoding, so call it inside ``naming_damage``.
    """
    chart, parts = stored.chart, stored.parts
    current, profile = chart.streams.current, chart.profile
    if chart.ward is not None:
        check_ward(chart.ward)
    for stream in (*stored.streams(), *(each.position for each in chart.streams.side_analyses)):
        if not (MIN_FS <= stream.fs <= MAX_FS and 1 <= len(set(stream.leads)) <= MAX_LEADS):
            raise ValueError(f"stream {stream.number} has an impossible rate or leads")
        if stream.offset < max(0, stream.origin) or not 0 < stream.number <= chart.streams.count:
            raise ValueError(f"stream {stream.number} has an impossible position")
    for warning in stored.ledger.warnings.values():
        is_watched = is_of_present(warning, current) or stored.side_analysis(warning.stream_number)
        if warning.cleared_s is None and not is_watched:
            raise ValueError(f"warning {warning.id} is active in no stream")
    orjson.dumps(
        [
            reading.summary(stored, now=0.0),
            reading.windows(stored),
            reading.hours(stored),
            reading.warnings(stored, strips=True),
            reading.rhythms(stored, strips=True),
            *(reading.abnormal_beats(stored, strips=strips) for strips in (False, True)),
        ]
    )
    for excerpt in Excerpt.all(parts[Part.EXCERPT_INDEX], parts[Part.EXCERPTS]):
        if len(excerpt.pieces) != 1 + bool(excerpt.intervals_ms and excerpt.boundaries_s[3:]):
            raise ValueError("one of the report's strips is not whole")
    if len(parts[Part.CURVE]) not in (0, 2 * BINS):
        raise ValueError("the curve has the wrong length")
    if parts[Part.COUNTERS] or parts[Part.PROFILE]:
        if not current or sorted(profile.leads) != sorted(current.leads):
            raise ValueError("the profile has no stream with its leads")
        _vet_profile(chart, len(profile.leads), parts[Part.COUNTERS], parts[Part.PROFILE])
        with_typical_beats(chart, curve_of(chart, parts[Part.CURVE]), parts[Part.PROFILE])
    if profile.other_leads:
        _vet_profile(
            chart, len(profile.other_leads[0]), *(parts[part] for part in OTHER_LEADS_PARTS)
        )


def _vet_profile(chart: Chart, leads: int, counters: bytes, others: bytes) -> None:
    """Raise ``ValueError`` unless a packed profile loads, is finite and has valid indices."""
    scheme = Scheme(chart.profile.scheme or "")
    profile = Analyzer(MIN_FS, leads, scheme, chart.thresholds, calibrated=False).profile
    for packed in counters, others:
        try:
            NamedArrays(profile, PROFILE_MEANING).restore(packed)
        except ValueError as cause:
            raise ValueError(f"the profile is unusable: {cause}") from None
    for name, array in profile.items():
        fields = [array[field] for field in array.dtype.names] if array.dtype.names else [array]
        if not all(np.isfinite(field).all() for field in fields):
            raise ValueError(f"the profile's {name} has a value that is not a number")
    [patient], sources = profile["beats.patient"], profile["beats.leads"]["source"]
    if not (0 <= patient["normal"] < MORPHOLOGIES and 0 <= sources.min() <= sources.max() < leads):
        raise ValueError("the profile names a template or a lead that it does not have")
