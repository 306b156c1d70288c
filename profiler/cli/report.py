"""``ecg-profiler report``, which writes a patient's Holter report as HTML, JSON or FHIR."""

from pathlib import Path
from typing import Annotated

import typer

from profiler.cli.file_names import check_extension
from profiler.cli.options import PatientArgument, StoreOption
from profiler.cli.output import say
from profiler.cli.profile import audit_read, open_profiles
from profiler.clock import time_zone
from profiler.errors import InputError


def report(
    patient: PatientArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The file to write. HTML needs one."),
    ] = None,
    from_text: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Such as 2026-03-01T08:30:00+01:00."),
    ] = None,
    to_text: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Where the span ends.")
    ] = None,
    zone_name: Annotated[
        str | None,
        typer.Option("--tz", metavar="ZONE", help="The report's time zone, such as Europe/Berlin."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Give the figures as JSON.")] = False,
    as_fhir: Annotated[bool, typer.Option("--fhir", help="Give a FHIR R4 Bundle.")] = False,
    store: StoreOption = None,
) -> None:
    """Write a Holter and event report of a patient, or of one span, to print and sign."""
    from profiler.formats.writing.atomic import STANDARD_OUTPUT, atomic_write
    from profiler.report import Form, render_report
    from profiler.store.reading import Span

    if as_json and as_fhir:
        raise InputError("Pass --json or --fhir, not both.")
    form = Form.JSON if as_json else Form.FHIR if as_fhir else Form.HTML
    if form is Form.HTML and output is None:
        raise InputError("Name the HTML file to write with -o, or pass --json or --fhir.")
    if form is Form.HTML:
        check_extension(
            output, "HTML", "For a PDF, print that from a browser. For JSON, pass --json."
        )
    else:
        check_extension(output, "JSON", "For HTML, pass neither --json nor --fhir.")
    span, zone = Span.parse(from_text, to_text), time_zone(zone_name, "--tz")
    with open_profiles(store) as profiles:
        content = render_report(profiles, patient, form, span, zone)
        with atomic_write(output := output or STANDARD_OUTPUT) as file:
            audit_read(profiles, patient, "report")
            file.write(content.encode() + b"\n")
    if output != STANDARD_OUTPUT:
        say(f"Wrote {output}." + " Open it in a browser to read or print it." * (form is Form.HTML))
