"""The commands of ``ecg-profiler profile`` that a ward's staff use."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

import typer

from profiler.cli.options import JsonOption, PatientArgument, StoreOption
from profiler.cli.output import out, print_json, printable, say, table
from profiler.cli.profile import actor, open_profiles
from profiler.cli.views import answer_in_words, local_time
from profiler.clock import bound_of_span
from profiler.errors import InputError, StoreError

app = typer.Typer()


@app.command()
def acknowledge(
    patient: PatientArgument,
    verdict: Annotated[Literal["true", "false", "unsure"], typer.Option(help="Was it real?")],
    warnings: Annotated[
        list[str] | None, typer.Argument(metavar="WARNING", help="Ids from `profile show`.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every open warning of theirs.")] = False,
    note: Annotated[str, typer.Option(help="What was found or done.")] = "",
    amend: Annotated[bool, typer.Option("--amend", help="Replace an earlier answer.")] = False,
    replaces: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Amend, unless there is an answer later than this. `profile show` has the times.",
        ),
    ] = None,
    store: StoreOption = None,
) -> None:
    """Record that a patient's warnings have been dealt with, which closes them."""
    from profiler.timeline import answers
    from profiler.ward.warning import Verdict

    if bool(warnings) == every:
        raise InputError("Name the warnings, or pass --all.")
    seen_at, at_once = bound_of_span(replaces, "--replaces"), answers.MAX_ACKNOWLEDGED_AT_ONCE
    with open_profiles(store) as profiles:
        named = warnings or [each["id"] for each in profiles.summary(patient)["open_warnings"]]
        named = list(dict.fromkeys(named))
        given: Any = {}
        for first in range(0, len(named), at_once):
            some, answer = named[first : first + at_once], (actor(), Verdict(verdict), note)
            given = answers.acknowledge(
                profiles.store, patient, some, *answer, amend=amend, replaces=seen_at
            )["acknowledged"]
        stored = profiles.warnings(patient)
    latest = {each["id"]: each["acknowledged"] for each in stored if each["id"] in named}
    others = {key: it for key, it in latest.items() if it and it | {"at": given["at"]} != given}
    for warning, other in others.items():
        say(f"{warning} keeps its answer: {answer_in_words(other)}")
    if others:
        say("To replace an answer, pass --amend.")
    answered, left = len(named) - len(others), sum(each["open"] for each in stored)
    say(f"Acknowledged: {answered}. Still open for patient {patient!r}: {left}.")


@app.command()
def symptom(
    patient: PatientArgument,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What the patient felt.")] = "",
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Such as 2026-03-01T08:30:00+01:00.", show_default="now"),
    ] = None,
    store: StoreOption = None,
) -> None:
    """Add a symptom that a patient felt, even before its ECG has come."""
    from profiler.store.edits.care import unknown_patient_notice
    from profiler.timeline import symptoms

    felt_at = bound_of_span(at, "--at")
    with open_profiles(store) as profiles:
        added = symptoms.add(profiles.store, patient, felt_at, text, actor())
        if notice := unknown_patient_notice(profiles.chart(patient)):
            say(notice)
    say(f"Patient {patient!r} has a symptom at {local_time(added['at'])}.")


@app.command()
def symptoms(
    patient: PatientArgument, store: StoreOption = None, as_json: JsonOption = False
) -> None:
    """List a patient's symptoms, oldest first."""
    with open_profiles(store) as profiles:
        found = profiles.symptoms(patient)
    listing = table("Time", "Symptom", "By")
    for each in found:
        if as_json:
            print_json(each)
        listing.add_row(local_time(each["at"]), printable(each["text"]), printable(each["by"]))
    if not as_json:
        out.print(listing)


@app.command()
def thresholds(
    patient: PatientArgument,
    settings: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="Such as tachycardia_bpm=150."),
    ] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show or change the limits at which a patient's warnings are raised.

    They can be set before the patient's first beat.
    """
    from profiler.store.edits.care import unknown_patient_notice

    changes = dict(map(_parse_setting, settings or ()))
    with open_profiles(store) as profiles:
        if changes:
            profiles.set_thresholds(patient, changes, actor())
        chart = profiles.chart(patient)
    if changes and (notice := unknown_patient_notice(chart)):
        say(notice)
    current = chart.thresholds
    if as_json:
        print_json(asdict(current))
        return
    listing = table("Threshold", ">Value", ">Default")
    for name, default in asdict(type(current)()).items():
        listing.add_row(name, f"{getattr(current, name):g}", f"{default:g}")
    out.print(listing)


@app.command()
def accept(patient: PatientArgument, store: StoreOption = None) -> None:
    """Accept a patient's present beats as their new baseline."""
    from profiler.store.edits.care import accept_baseline

    with open_profiles(store) as profiles:
        accept_baseline(profiles.store, patient, actor())
    say(f"The present is now the baseline of patient {patient!r}.")


@app.command()
def move(
    patient: PatientArgument,
    ward: Annotated[str, typer.Argument(metavar="WARD", help="Its name, or '' for none.")],
    store: StoreOption = None,
) -> None:
    """Put a patient on a ward, even before their first beat."""
    from profiler.store.edits import care

    with open_profiles(store) as profiles:
        care.move(profiles.store, patient, ward or None, actor())
        if notice := care.unknown_patient_notice(profiles.chart(patient)):
            say(notice)
    say(f"Patient {patient!r} is on {f'ward {ward!r}' if ward else 'no ward'}.")


@app.command()
def discharge(patient: PatientArgument, store: StoreOption = None) -> None:
    """End a patient's monitoring, and keep their history."""
    from profiler.monitor.discharge import discharge as end_monitoring
    from profiler.monitor.upkeep import keep_up
    from profiler.monitor.worker import Worker
    from profiler.timeline.retention import Retention

    retention = Retention.from_environment()
    with open_profiles(store) as profiles:
        worker = Worker(profiles.store)
        end_monitoring(profiles, worker, patient, actor())
        try:
            keep_up(profiles.store, patient, retention)
        except StoreError as error:
            say(f"Patient {patient!r} is not archived yet. {error}")
        left = len(profiles.summary(patient)["open_warnings"])
    say(f"Patient {patient!r} is discharged." + f" Still open: {left} warning(s)." * bool(left))


def _parse_setting(setting: str) -> tuple[str, float]:
    name, _, value = setting.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise InputError(f"{setting!r} is not NAME=NUMBER, such as asystole_s=3.") from None
