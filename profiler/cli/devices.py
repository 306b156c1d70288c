"""``ecg-profiler device``, whose commands put devices on patients, and ``profile identify``."""

from typing import Annotated

import typer

from profiler.cli.options import JsonOption, PatientArgument, StoreOption
from profiler.cli.output import out, print_json, say, table
from profiler.cli.profile import actor, open_profiles
from profiler.cli.views import local_time

app = typer.Typer(help="Put devices on patients, and take them off.", no_args_is_help=True)

DeviceArgument = Annotated[str, typer.Argument(metavar="DEVICE", help="Its id, such as bed-7.")]


@app.command("list")
def list_devices(
    ward: Annotated[str | None, typer.Option(help="Only this ward's devices.")] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the devices, and whom each is on."""
    with open_profiles(store) as profiles:
        devices = profiles.devices(ward)
    if as_json:
        for each in devices:
            print_json(each)
    elif devices:
        listing = table("Device", "Patient", "Ward", "Last sample")
        for each in devices:
            last = local_time(at) if (at := each["last_sample_at"]) else "never"
            listing.add_row(each["device"], each["patient"] or "nobody", each["ward"], last)
        out.print(listing)
    else:
        say("No devices yet. Admit a patient with: ecg-profiler device put DEVICE PATIENT")


@app.command()
def put(device: DeviceArgument, patient: PatientArgument, store: StoreOption = None) -> None:
    """Admit a patient to a device, or move them to it from another."""
    _put(store, device, patient)
    say(f"Device {device!r} is on patient {patient!r}.")


@app.command()
def off(device: DeviceArgument, store: StoreOption = None) -> None:
    """Take a device off its patient, without discharging them."""
    _put(store, device, None)
    say(f"Device {device!r} is on nobody.")


@app.command()
def ward(
    device: DeviceArgument,
    name: Annotated[str, typer.Argument(metavar="WARD", help="'' for a device that travels.")],
    store: StoreOption = None,
) -> None:
    """Say on which ward a device stands. Whoever is put on it afterwards moves there."""
    from profiler.monitor.devices import placing
    from profiler.monitor.worker import Worker

    with open_profiles(store) as profiles:
        placing.set_home_ward(Worker(profiles.store), device, name or None)
    say(f"Device {device!r} stands on {f'ward {name!r}' if name else 'no ward'}.")


def identify(
    provisional: Annotated[str, typer.Argument(metavar="ID", help="The provisional patient.")],
    patient: Annotated[str, typer.Argument(metavar="PATIENT", help="A new id, or a known one.")],
    store: StoreOption = None,
) -> None:
    """Say who a provisional patient is. Their record and their device go to that patient."""
    from profiler.monitor.devices import identifying
    from profiler.monitor.worker import Worker

    with open_profiles(store) as profiles:
        identifying.identify(Worker(profiles.store), provisional, patient, actor())
    say(f"The record of {provisional!r} is now that of patient {patient!r}.")


def _put(store: str | None, device: str, patient: str | None) -> None:
    """Change a device's patient, and say so if that leaves somebody unmonitored."""
    from profiler.monitor.devices import placing
    from profiler.monitor.worker import Worker

    with open_profiles(store) as profiles:
        worker = Worker(profiles.store)
        _, earlier = placing.read_settled(worker, device)
        for notice in placing.put(worker, device, patient, actor())["notices"]:
            say(notice)
    if earlier and earlier.patient != patient:
        say(f"Patient {earlier.patient!r} is now on no device, and is not discharged.")
