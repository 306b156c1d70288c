"""Puts a device on a patient, and takes it off.

A device and two patients cannot be changed in one commit. So a change is first written to the
device, and whoever meets it there takes the steps that are left:

1. The earlier patient's chart gives up the placement, after which no chunk commits under it.
2. Their streams are ended, and the device notes how far each had come.
3. The new patient's chart takes the new placement, and the device notes that.

Each step may be taken twice, or by two workers at once.
"""

import os
import time
from contextlib import suppress

from profiler.errors import (
    ConflictError,
    OutOfWardError,
    StoreUnavailableError,
    UnknownPatientError,
    UnusablePatientError,
)
from profiler.monitor.devices.dividing import note_shares
from profiler.monitor.ending import end_live_streams
from profiler.monitor.worker import Worker
from profiler.replies.devices import PlacedDevice
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.devices import StoredDevice, device_json
from profiler.store.edits.editing import Details, Edit, change, revise
from profiler.store.keys import Part, check_patient_id, check_ward
from profiler.store.patient import StoredPatient
from profiler.store.tokens import Tokens
from profiler.store.wards import find_chart
from profiler.ward.chart import Chart
from profiler.ward.devices import Device, Placement
from profiler.ward.sources import Source

ATTEMPTS = 50
PROVISIONAL_PREFIX = "provisional-"


def put(
    worker: Worker, device: str, patient: str | None, actor: str, confined_to: str | None = None
) -> PlacedDevice:
    """Put a device on a patient, or with None on nobody, and return it as it then is.

    An unknown patient is created, and one who is on another device leaves that. With
    ``confined_to``, the device and the patient must be on that ward, or be new.
    """
    store = worker.store
    if patient is not None:
        check_patient_id(patient)
    token_ward = _ward_of_token(store, device)
    for _ in range(ATTEMPTS):
        stored, chart = read_settled(worker, device)
        known = stored.device
        known.ward = token_ward or (chart and chart.ward) or known.ward
        check_reach(known, chart, confined_to)
        if patient == (chart and chart.patient):
            return _placed(known, chart, token_ward)
        if patient is not None:
            check_may_be_placed(StoredPatient.read(store, patient), confined_to)
        known.begin_change(None if patient is None else Placement(patient, confined_to), actor)
        if stored.save(store):
            stored, chart = read_settled(worker, device)
            check_reach(stored.device, chart, confined_to)
            # A device that goes on sending is at once on a provisional patient.
            if patient in (None, chart and chart.patient):
                return _placed(stored.device, chart, token_ward)
            raise ConflictError(
                "device-changed", f"Someone else changed device {device!r} at the same moment."
            )
    raise keeps_changing(device)


def set_home_ward(worker: Worker, device: str, ward: str | None) -> None:
    """Say on which ward a device stands, or with None that it goes wherever its patient is."""
    if ward is not None:
        check_ward(ward)
    for _ in range(ATTEMPTS):
        stored, _ = read_settled(worker, device)
        stored.device.home_ward = ward
        if stored.save(worker.store):
            return
    raise keeps_changing(device)


def new_provisional(ward: str | None) -> Placement:
    """Return a placement on a new provisional patient, who joins ``ward`` if that is given."""
    return Placement(PROVISIONAL_PREFIX + os.urandom(4).hex(), ward, is_provisional=True)


def take_off(
    worker: Worker,
    patient: str,
    source: Source,
    actor: str | None,
    successor: Placement | None = None,
) -> None:
    """End one of a patient's placements if it has not ended, and begin ``successor`` after it."""
    for _ in range(ATTEMPTS):
        stored = StoredDevice.read(worker.store, source.device)
        device = stored.device
        if device.ending:
            _finish_ending(worker, stored)
        elif device.placement and device.placement.id == source.placement:
            device.begin_change(successor, actor)
            stored.save(worker.store)
        else:  # it has ended, or a restored backup has the device from another moment
            _release(worker, patient, source, actor)
            return
    raise keeps_changing(source.device)


def read_settled(worker: Worker, device: str) -> tuple[StoredDevice, Chart | None]:
    """Finish any change of a device, and return it with the chart of the patient who is on it."""
    store = worker.store
    for _ in range(ATTEMPTS):
        stored = StoredDevice.read(store, device)
        if stored.device.ending:
            _finish_ending(worker, stored)
        elif not (placement := stored.device.placement):
            return stored, None
        elif not placement.is_accepted:
            _finish_beginning(worker, stored, placement)
        else:
            chart = find_chart(store, placement.patient)
            if not chart or (chart.source != stored.device.source(placement) and not chart.fault):
                stored.device.begin_change(None, None)  # the patient was deleted
            elif chart.fault or chart.created_at == placement.created_at:
                return stored, chart
            else:  # an import has replaced the patient, who stays on the device
                placement.created_at = chart.created_at
            stored.save(store)
    raise keeps_changing(device)


def check_reach(device: Device, chart: Chart | None, confined_to: str | None) -> None:
    """Refuse a caller who is confined to a ward, if the device or its patient is not on that."""
    ward = chart.ward if chart else device.home_ward or device.ward or confined_to
    if confined_to not in (None, ward):
        raise OutOfWardError(f"This token is for the devices of ward {confined_to!r}.")


def keeps_changing(device: str) -> StoreUnavailableError:
    return StoreUnavailableError(f"Device {device!r} keeps changing. Try again.")


def _placed(device: Device, chart: Chart | None, token_ward: str | None) -> PlacedDevice:
    """Return a device as it is listed, and say if its token cannot send for its patient."""
    notices = []
    if chart and token_ward not in (None, chart.ward):
        notices.append(
            f"The token of device {device.id!r} is for ward {token_ward!r}, so its signal is "
            f"refused until patient {chart.patient!r} is moved to that ward."
        )
    return {**device_json(device, chart), "notices": notices}


def check_may_send_for(store: Store, device: str, chart: Chart) -> None:
    """Refuse a patient for whom the signal of a provisional patient's device would be refused."""
    known = StoredDevice.read(store, device).device
    token_ward = _ward_of_token(store, device) or (known.placement and known.placement.confined_to)
    if token_ward and chart.ward and token_ward not in (chart.ward, known.home_ward):
        raise ConflictError(
            "other-ward",
            f"Device {device!r} can send only for ward {token_ward!r}. Move patient "
            f"{chart.patient!r} to that ward, and answer again.",
        )


def _ward_of_token(store: Store, device: str) -> str | None:
    """Return the ward to which a device's newest token is confined: it can send for no other."""
    own = (each for each in Tokens(store).all() if each.device == device and not each.revoked_at)
    valid = [each for each in own if not each.has_expired(time.time())]
    return valid[-1].ward if valid else None


def check_may_be_placed(stored: StoredPatient, confined_to: str | None) -> None:
    """Refuse a patient who is out of the caller's ward, or who is about to be deleted."""
    chart = stored.chart
    stored.check_is_on(confined_to)
    if chart.identified_as:
        raise ConflictError(
            "being-identified",
            f"Patient {chart.patient!r} is being joined to {chart.identified_as!r}. Use that id.",
        )


def _finish_ending(worker: Worker, stored: StoredDevice) -> None:
    """Take the earlier patient off the device, and note which samples are theirs."""
    device, ending = stored.device, stored.device.ending
    assert ending
    source = device.source(ending)
    _release(worker, ending.patient, source, device.changed_by)
    with suppress(UnknownPatientError, UnusablePatientError):
        patient = StoredPatient.read(worker.store, ending.patient, [Part.STREAMS]).existing()
        has_stream = any(each.source == source for each in patient.streams())
        if has_stream or ending.created_at == patient.chart.created_at or not ending.is_accepted:
            note_shares(device, ending, patient)
            if not device.placement:
                device.ward = patient.chart.ward or device.ward
    device.remember(ending)
    stored.save(worker.store)


def _release(worker: Worker, patient: str, source: Source, actor: str | None) -> None:
    """Have a patient's chart give up a placement, and end the streams that came under it."""

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        if stored.chart.source != source:
            return None
        stored.chart.source, stored.chart.last_device = None, source.device
        stored.save_chart(commit)
        return {"old": {"device": source.device}, "new": {"device": None}}

    with suppress(UnknownPatientError):
        try:
            _edit_chart(worker.store, patient, actor, edit)
            end_live_streams(worker, patient, source)
        except UnusablePatientError:
            # They must not hold up the next patient. An empty commit makes every worker that has
            # them in memory read them again, and so refuse the device's chunks.
            revise(worker.store, patient, lambda *_: True, erases=True)


def _finish_beginning(worker: Worker, stored: StoredDevice, placement: Placement) -> None:
    """Have the new patient's chart take the placement. If it cannot, the device is on nobody."""
    store, device = worker.store, stored.device
    source = device.source(placement)

    def edit(patient: StoredPatient, commit: Commit) -> Details | None:
        chart = patient.chart
        # The device is read after the patient. So if this commit applies, no other worker has
        # completed the placement and ended it again meanwhile.
        if chart.source or StoredDevice.read(store, device.id).as_read != stored.as_read:
            return None
        check_may_be_placed(patient, placement.confined_to)
        ward = placement.confined_to or device.home_ward or chart.ward or device.ward
        if placement.restarted and patient.revision:  # nobody has moved them
            ward = chart.ward
        details: Details = {"old": {"device": None}, "new": {"device": device.id}}
        if ward != chart.ward:
            details["old"] = {"device": None, "ward": chart.ward}
            details["new"] = {"device": device.id, "ward": ward}
        chart.source, chart.ward = source, ward
        chart.provisional |= placement.is_provisional
        if chart.discharged_at is not None:
            chart.discharged_at, chart.readmitting_stream = None, chart.streams.count + 1
        patient.save_chart(commit)
        return details

    try:
        chart = _edit_chart(store, placement.patient, device.changed_by, edit, create=True)
    except (ConflictError, OutOfWardError, UnusablePatientError):
        device.placement = None
        stored.save(store)
        return
    if chart.source == source:
        device.accept(chart.created_at, chart.ward)
        stored.save(store)
    elif chart.source and StoredDevice.read(store, device.id).as_read == stored.as_read:
        take_off(worker, placement.patient, chart.source, device.changed_by)


def _edit_chart(
    store: Store, patient: str, actor: str | None, edit: Edit, *, create: bool = False
) -> Chart:
    """Apply an edit, which is audited if a person asked for it, and return the chart."""
    if actor:
        return change(store, patient, "device", actor, edit, create=create).chart
    return revise(store, patient, lambda *given: edit(*given) is not None, create=create).chart
