"""``ecg-profiler profile details``, which shows and changes a patient's personal details."""

from typing import Annotated

import typer

from profiler.cli.options import JsonOption, PatientArgument, StoreOption
from profiler.cli.output import out, print_json, printable, say
from profiler.cli.profile import actor, audit_read, open_profiles
from profiler.replies.details import PersonalDetails

app = typer.Typer()


@app.command()
def details(
    patient: PatientArgument,
    name: Annotated[str | None, typer.Option(help="The full name.")] = None,
    birth_date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day.")] = None,
    sex: Annotated[str | None, typer.Option(help="female, male, other or unknown.")] = None,
    identifier: Annotated[str | None, typer.Option(help="The medical record number.")] = None,
    identifier_system: Annotated[
        str | None, typer.Option(help="Who issued that number: a URI, or a name.")
    ] = None,
    indication: Annotated[str | None, typer.Option(help="Why they are monitored.")] = None,
    medication: Annotated[str | None, typer.Option(help="What they take.")] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show or change a patient's name and other personal details.

    An option sets one of them, or with '' clears it. They can be set before the first beat.
    """
    from profiler.store.details import read_details
    from profiler.store.edits.care import unknown_patient_notice
    from profiler.store.edits.details import amend_details

    options = {
        "name": name,
        "birth_date": birth_date,
        "sex": sex,
        "identifier.value": identifier,
        "identifier.system": identifier_system,
        "indication": indication,
        "medication": medication,
    }
    with open_profiles(store) as profiles:
        if changes := {member: text for member, text in options.items() if text is not None}:
            amend_details(profiles.store, patient, changes, actor())
            if notice := unknown_patient_notice(profiles.chart(patient)):
                say(notice)
        found = read_details(profiles.store, patient)
        audit_read(profiles, patient, "details")
    if as_json:
        print_json(found)
    else:
        _print_details(found)


def _print_details(found: PersonalDetails) -> None:
    number = found["identifier"]
    rows = {
        "Name": found["name"],
        "Birth date": found["birth_date"],
        "Sex": found["sex"],
        "Record number": number["value"] if number else None,
        "Issued by": number["system"] if number else None,
        "Indication": found["indication"],
        "Medication": found["medication"],
    }
    for heading, text in rows.items():
        for at, line in enumerate((text or "-").splitlines()):
            out.print(f"{'' if at else heading:<15}{printable(line)}", soft_wrap=True)
