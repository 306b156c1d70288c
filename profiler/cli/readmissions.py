"""The command of ``ecg-profiler profile`` that answers whether a patient is the same person."""

from typing import Annotated

import typer

from profiler.cli.options import PatientArgument, StoreOption
from profiler.cli.output import say
from profiler.cli.profile import actor, open_profiles
from profiler.cli.views import local_time
from profiler.errors import InputError

app = typer.Typer()


@app.command()
def readmission(
    patient: PatientArgument,
    is_same: Annotated[bool, typer.Option("--same-person", help="Keep one record.")] = False,
    is_new: Annotated[bool, typer.Option("--new-person", help="Separate the records.")] = False,
    earlier_patient: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="An unused id for the earlier person.", show_default="made up"
        ),
    ] = None,
    store: StoreOption = None,
) -> None:
    """Say whether the signal since a patient's discharge is the same person's."""
    from profiler.monitor.readmissions.answering import answer
    from profiler.store.edits.readmissions import Asked
    from profiler.store.wards import find_charts

    if is_same == is_new:
        raise InputError("Pass either --same-person or --new-person.")
    with open_profiles(store) as profiles:
        question = profiles.chart(patient).open_readmission
        asked = Asked(is_new, earlier_patient, question.discharged_at if question else None)
        earlier = answer(profiles.store, patient, asked, actor())
        if earlier:
            say(f"Patient {patient!r} is a new person. The earlier one is now {earlier!r}.")
        else:
            say(f"Patient {patient!r} is the same person as before the discharge.")
        for chart in find_charts(profiles.store, filter(None, (patient, earlier))):
            if left := chart.open_readmission:
                say(
                    f"Patient {chart.patient!r} was also discharged at "
                    f"{local_time(left.discharged_at)}. Answer for that readmission too."
                )
