"""Keeps each device's placements. A device is changed only if it is still as it was read."""

import logging
from functools import lru_cache
from typing import NamedTuple

import msgspec

from profiler.replies.devices import ListedDevice
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.keys import SHARDS, check_device, shard_key, shard_of
from profiler.store.wards import find_charts
from profiler.ward.chart import Chart
from profiler.ward.devices import Device

DEVICES = "devices"
"""The suffix of the key that holds a shard's devices, by id."""

_READ = Script("#!lua flags=no-writes\nreturn redis.call('HGET', KEYS[1], ARGV[1]) or ''")
_READ_ALL = Script("#!lua flags=no-writes\nreturn redis.call('HGETALL', KEYS[1])")
# A full store must still let a patient be discharged.
_SAVE_IF_CURRENT = Script("""#!lua flags=allow-oom
local stored = redis.call('HGET', KEYS[1], ARGV[1]) or ''
if stored == ARGV[3] then return 1 end  -- done already: the first reply was lost
if stored ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
return 1
""")


class StoredDevice(NamedTuple):
    """A device, and what the store had of it when it was read."""

    device: Device
    as_read: bytes

    @classmethod
    def read(cls, store: Store, device: str) -> "StoredDevice":
        """Read a device. An unknown one comes back blank."""
        stored = store.run(_READ, [1, _key_of(check_device(device)), device])
        return cls(_decode(device, stored), stored)

    def save(self, store: Store) -> bool:
        """Store the changed device. Return False, and change nothing, if another came first."""
        name, changed = self.device.id, msgspec.json.encode(self.device)
        return bool(store.run(_SAVE_IF_CURRENT, [1, _key_of(name), name, self.as_read, changed]))


def listed_devices(store: Store, ward: str | None = None) -> list[ListedDevice]:
    """Return every device, or those of one ward, in the order of their ids."""
    devices: list[Device] = []
    for reply in store.run_all(_READ_ALL, [[1, shard_key(it, DEVICES)] for it in range(SHARDS)]):
        devices += map(_decode, map(bytes.decode, reply[::2]), reply[1::2])
    patients = {each.placement.patient for each in devices if each.placement}
    charts = {chart.device: chart for chart in find_charts(store, patients)}
    listed = (device_json(each, charts.get(each.id)) for each in devices)
    return sorted((it for it in listed if ward in (None, it["ward"])), key=lambda it: it["device"])


def device_json(device: Device, chart: Chart | None) -> ListedDevice:
    """Return a device as the API gives it. ``chart`` is that of the patient who is on it."""
    last_sample_at = device.last_sample_at
    if chart and (stream := chart.streams.current) and stream.source == chart.source:
        last_sample_at = chart.streams.last_sample_at
    return {
        "device": device.id,
        "patient": chart.patient if chart else None,
        "ward": chart.ward if chart else device.home_ward or device.ward,
        "last_sample_at": last_sample_at,
    }


def _key_of(device: str) -> str:
    return shard_key(shard_of(device), DEVICES)


def _decode(device: str, stored: bytes) -> Device:
    try:
        return msgspec.json.decode(stored, type=Device) if stored else Device(device)
    except msgspec.DecodeError:
        _log_damage(device, stored)
        return Device(device)  # a provisional patient is better than refusing its signal


@lru_cache(1024)  # so that each damage is logged once, however often the devices are listed
def _log_damage(device: str, stored: bytes) -> None:
    logging.getLogger("profiler.store").warning(
        "The record of device %r is damaged, so it counts as being on nobody, and its signal goes "
        "to a provisional patient. Put it on its patient again.",
        device,
    )
