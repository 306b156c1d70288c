"""The commands of ``ecg-profiler profile`` that list and correct a patient's streams."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from profiler.cli.options import JsonOption, PatientArgument, StoreOption
from profiler.cli.output import clock, out, print_json, printable, say, table
from profiler.cli.profile import actor, open_profiles
from profiler.cli.views import local_time
from profiler.clock import rfc_3339_or_seconds
from profiler.errors import InputError

if TYPE_CHECKING:
    from profiler.replies.streams import ListedStream

app = typer.Typer()


@app.command()
def streams(
    patient: PatientArgument, store: StoreOption = None, as_json: JsonOption = False
) -> None:
    """List a patient's streams: each run of samples from a device or a record."""
    with open_profiles(store) as profiles:
        listed = profiles.streams(patient)
    if as_json:
        for each in listed["streams"]:
            print_json(each)
    else:
        _print_streams(listed["streams"])
    for conflict in listed["clock_conflicts"]:
        numbers, since = " and ".join(map(str, conflict["streams"])), conflict["from_at"]
        say(f"Streams {numbers} differ from {local_time(since)}. One of their clocks is wrong.")


@app.command()
def correct(
    patient: PatientArgument,
    number: Annotated[int, typer.Argument(metavar="STREAM", help="From `profile streams`.")],
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Its true start, such as 2026-03-01T08:30:00+01:00."),
    ] = None,
    to_patient: Annotated[
        str | None, typer.Option("--patient", metavar="ID", help="Move it to this patient.")
    ] = None,
    withdrawn: Annotated[
        bool | None,
        typer.Option("--withdraw/--restore", help="Take it out of the figures, or put it back."),
    ] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Correct a stream's start or its patient, or withdraw it. The figures follow."""
    from profiler.timeline import corrections

    if (start, to_patient, withdrawn) == (None, None, None):
        raise InputError("Pass --start, --patient, --withdraw or --restore.")
    start = start and rfc_3339_or_seconds(start, "--start")
    asked = corrections.Correction(start, to_patient, withdrawn)
    with open_profiles(store) as profiles:
        stream = corrections.correct(profiles.store, patient, number, asked, actor())
    if as_json:
        print_json(stream)
        return
    _print_streams([stream], f"Patient {stream['patient']}")
    for notice in stream["notices"]:
        say(notice)


def _print_streams(listed: Sequence["ListedStream"], title: str | None = None) -> None:
    listing = table(
        ">Stream", "Id", "Device", "Start", ">Length", ">Hz", "Leads", "State", title=title
    )
    for each in listed:
        start = "undated" if each["start_at"] is None else local_time(each["start_at"])
        states = {
            "live": each["live"],
            "withdrawn": each["withdrawn"],
            "start corrected": each["start_at"] != each["original_start_at"],
            "ECG not all kept": bool(each["holes"]),
        }
        listing.add_row(
            *(str(each["number"]), printable(each["id"]), each["device"]),
            *(start, clock(each["duration_s"])),
            *(f"{each['fs']:g}", printable(", ".join(each["leads"]))),
            ", ".join(state for state, holds in states.items() if holds),
        )
    out.print(listing)
