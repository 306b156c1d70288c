"""Turns what a device sends into deliveries to patients, and their replies into one."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from profiler.analysis.terms import Episode, Scheme
from profiler.archive.spans import shifted
from profiler.errors import ConflictError, OffDeviceError, OutOfWardError, ProfilerError
from profiler.monitor.chunks import Chunk
from profiler.monitor.devices import dividing, placing
from profiler.monitor.devices.dividing import Piece
from profiler.monitor.updates import Update
from profiler.monitor.worker import CACHED_PATIENTS, Delivery, Worker
from profiler.replies.devices import DeviceSymptom
from profiler.store.devices import StoredDevice
from profiler.timeline import symptoms
from profiler.ward.devices import Device, Placement
from profiler.ward.streams import RECORD_PREFIX

_EARLIER = "The device was on patient {!r} when these samples were recorded."
_NEXT = "From offset {} on, the stream is filed under patient {!r}, whose record begins there."


class Sender(NamedTuple):
    """The device that something comes from, and what its token may reach."""

    device: str
    ward: str | None = None
    """If set, the patient must be on this ward."""
    is_own_token: bool = False
    """Whether the token is for this device alone, so that the device stands on its ward."""


class Dispatch:
    """One attempt at delivering a device's chunk.

    Ingest each of ``deliveries`` in turn inside ``delivering``, and give its reply to ``add``. Then
    take ``update``.
    """

    def __init__(
        self, device: Device, pieces: list[Piece], sender: Sender, scheme: Scheme | None
    ) -> None:
        self._pieces, self._results = pieces, list[Update]()
        self.deliveries = []
        for placement, chunk, _, is_late in pieces:
            assert placement
            source, is_former = device.source(placement, is_late), placement is not device.placement
            self.deliveries.append(
                Delivery(
                    *(placement.patient, chunk, None if is_former else scheme, sender.ward),
                    *(source, is_former, placement.created_at),
                )
            )

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """Take a retry for a duplicate, even if its earlier patient can no longer be reached."""
        try:
            yield
        except ProfilerError as error:
            piece, delivery = self._next
            if not (delivery.is_former and _is_out_of_reach(error) and _was_stored(piece)):
                raise
            end = piece.chunk.end + piece.shift
            self._results.append(Update(end, duplicate=True, learning=False))

    def add(self, result: Update) -> None:
        """Take the reply to the next delivery."""
        piece, delivery = self._next
        result.patient = delivery.patient
        if delivery.is_former and not result.duplicate:
            result.notices = [*result.notices, _EARLIER.format(delivery.patient)]
        elif piece.shift and not piece.chunk.offset and not delivery.is_former:
            result.notices = [*result.notices, _NEXT.format(piece.shift, delivery.patient)]
        self._results.append(_shifted(result, piece.shift, piece.chunk.fs))

    @property
    def update(self) -> Update:
        """The reply to the device. It has the findings of the chunk's last patient alone."""
        *earlier, update = self._results
        update.duplicate &= all(each.duplicate for each in earlier)
        return update

    @property
    def _next(self) -> tuple[Piece, Delivery]:
        return self._pieces[len(self._results)], self.deliveries[len(self._results)]


class Dispatcher:
    """Finds whom a device's signal belongs to, with a cache of the recent devices.

    A delivery from a stale cache is refused with ``OffDeviceError``, since the patient's chart no
    longer has the placement. Then ask for a ``fresh`` dispatch.
    """

    def __init__(self, worker: Worker, cached_devices: int = CACHED_PATIENTS) -> None:
        self._worker = worker
        self._cache: OrderedDict[str, Device] = OrderedDict()
        self._cache_size, self._lock = cached_devices, threading.Lock()

    def ingest(
        self,
        sender: Sender,
        chunk: Chunk,
        deliver: Callable[[Delivery], Update],
        scheme: Scheme | None = None,
        made_in: Placement | None = None,
    ) -> Update:
        """Have ``deliver`` ingest a device's chunk, and return the reply to the device."""
        for _ in range(placing.ATTEMPTS):
            dispatch = None if made_in else self.cached(sender, chunk, scheme)
            dispatch = dispatch or self.fresh(sender, chunk, scheme, made_in)
            with self.attempt(sender):
                for delivery in dispatch.deliveries:
                    with dispatch.delivering():
                        dispatch.add(deliver(delivery))
                return dispatch.update
        raise placing.keeps_changing(sender.device)

    @contextmanager
    def attempt(self, sender: Sender) -> Iterator[None]:
        """Forget the device if a delivery fails, and suppress the error of a stale one."""
        try:
            yield
        except ProfilerError as error:
            with self._lock:
                self._cache.pop(sender.device, None)
            if not isinstance(error, OffDeviceError):
                raise

    def cached(self, sender: Sender, chunk: Chunk, scheme: Scheme | None) -> Dispatch | None:
        """Return the dispatch of a chunk that is all its last known patient's, without any I/O."""
        with self._lock:
            device = self._cache.get(sender.device)
        if device is None or chunk.offset < device.shared_until(chunk.stream):
            return None
        pieces = dividing.divide(device, chunk)
        is_present = pieces[0].placement is device.placement
        return Dispatch(device, pieces, sender, scheme) if is_present else None

    def fresh(
        self, sender: Sender, chunk: Chunk, scheme: Scheme | None, made_in: Placement | None = None
    ) -> Dispatch:
        """Read the device, and return a chunk's dispatch. It may create a provisional patient.

        ``made_in`` is the placement during which a record was made, if its dates say so.
        """
        for _ in range(placing.ATTEMPTS):
            stored = self.read(sender)
            if dividing.has_restarted(device := stored.device, chunk):
                self._begin_placement(sender, stored, chunk.stream)
                continue
            pieces = dividing.divide(device, chunk)
            if made_in and pieces[0].placement is device.placement:
                ended = (each for each in device.earlier if each.id == made_in.id)
                pieces = [Piece(next(ended, device.placement), chunk)]
            if pieces[-1].placement:
                self._remember(device)
                return Dispatch(device, pieces, sender, scheme)
            self._begin_placement(sender, stored)
        raise placing.keeps_changing(sender.device)

    def add_symptom(self, sender: Sender, at: float | None, text: str, actor: str) -> DeviceSymptom:
        """Add a symptom to the record of whoever was on the device at that time, or is now."""
        symptoms.check(at, text)
        for _ in range(placing.ATTEMPTS):
            stored = self.read(sender)
            earlier = None if at is None else stored.device.placement_at(at)
            if not (placement := earlier or stored.device.placement):
                self._begin_placement(sender, stored)
                continue
            patient, store = placement.patient, self._worker.store
            try:
                added = symptoms.add(store, patient, at, text, actor, sender.ward, placement)
            except ConflictError:
                if earlier:
                    raise
            else:
                return {**added, "patient": patient}
        raise placing.keeps_changing(sender.device)

    def read(self, sender: Sender) -> StoredDevice:
        """Read a device, and refuse a sender whose ward it is not on."""
        stored, chart = placing.read_settled(self._worker, sender.device)
        if chart or not sender.is_own_token:
            placing.check_reach(stored.device, chart, sender.ward)
        return stored

    def _begin_placement(
        self, sender: Sender, stored: StoredDevice, restarted: str | None = None
    ) -> None:
        """Put a device that is on nobody on a provisional patient, or else on its patient anew."""
        device = stored.device
        if device.placement:
            placement = Placement(device.placement.patient)
        else:
            placement = placing.new_provisional(sender.ward)
        placement.restarted = restarted
        device.begin_change(placement, None)
        stored.save(self._worker.store)

    def _remember(self, device: Device) -> None:
        with self._lock:
            self._cache.pop(device.id, None)
            if device.placement:
                self._cache[device.id] = device
            if len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)


def _is_out_of_reach(error: ProfilerError) -> bool:
    """Whether a refusal says that the patient or the stream is gone, or is on another ward now."""
    is_gone = isinstance(error, ConflictError) and error.reason in (
        "stream-moved",
        "patient-erased",
    )
    return is_gone or isinstance(error, OutOfWardError)


def _was_stored(piece: Piece) -> bool:
    """Whether all the samples of a live stream's piece had come before its placement ended."""
    chunk, shift = piece.chunk, piece.shift
    if piece.is_late or chunk.stream.startswith(RECORD_PREFIX) or not piece.placement:
        return False
    return piece.placement.shares[chunk.stream].has_all(chunk.offset + shift, chunk.end + shift)


def _shifted(update: Update, shift: int, fs: float) -> Update:
    """Count a reply's samples and seconds as the device does, from ``shift`` samples earlier."""
    if not shift:
        return update

    def later(time_s: float) -> float:
        return round(time_s + shift / fs, 3)

    update.next_offset += shift
    update.beats = [each._replace(sample=each.sample + shift) for each in update.beats]
    update.windows = [
        it._replace(start_s=later(it.start_s), end_s=later(it.end_s)).measured(
            it.intervals_ms, it.hrv_ms
        )
        for it in update.windows
    ]
    update.rhythm_spans = [shifted(each, shift / fs) for each in update.rhythm_spans]
    update.warnings = [
        Episode(kind, later(onset_s), later(raised_s), cleared_s and later(cleared_s))
        for kind, onset_s, raised_s, cleared_s in update.warnings
    ]
    return update
