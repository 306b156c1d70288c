"""``ecg-profiler signal``, which writes a patient's archived ECG as WFDB or EDF+."""

from pathlib import Path
from typing import Annotated

import typer

from profiler.cli.options import PatientArgument, StoreOption
from profiler.cli.output import clock, say
from profiler.cli.profile import audit_read, open_profiles
from profiler.errors import InputError


def signal(
    patient: PatientArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="NAME.edf, or NAME.hea for WFDB."),
    ],
    from_text: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Such as 2026-03-01T08:30:00+01:00."),
    ] = None,
    to_text: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Where the span ends.")
    ] = None,
    stream: Annotated[
        int | None,
        typer.Option(metavar="N", help="Only this stream, dated or not. See `profile streams`."),
    ] = None,
    store: StoreOption = None,
) -> None:
    """Write a patient's ECG as it was sent, with its beats and rhythms, as WFDB or EDF+."""
    from profiler.formats.writing import edf, wfdb
    from profiler.monitor.records.extract import Extract
    from profiler.store.patient import naming_damage
    from profiler.store.reading import Span
    from profiler.timeline.record import PatientRecord

    is_edf = output.suffix.lower() == ".edf"
    if not is_edf and output.suffix != ".hea":
        raise InputError(f"{output}: end the name in .edf for EDF+, or in .hea for WFDB.")
    paths = [output] if is_edf else wfdb.files_of(output)
    span = Span.parse(from_text, to_text)
    with open_profiles(store) as profiles, naming_damage(patient):
        extract = Extract(PatientRecord.read(profiles.store, patient), span, stream)
        ecg = extract.ecg()
        error = (edf.write_edf if is_edf else wfdb.write_wfdb)(output, ecg)
        audit_read(profiles, patient, "ecg")
    for notice in extract.notices:
        say(notice)
    if error:
        other_way = " WFDB (.hea) holds finer steps." * is_edf
        say(f"Samples are rounded, by at most {error:.2g} {ecg.unit or 'units'}.{other_way}")
    say(f"Wrote {clock(ecg.length / ecg.fs)} of ECG to {', '.join(map(str, paths))}.")
