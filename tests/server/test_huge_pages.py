import ctypes
import mmap

import pytest

from profiler.server.processes import huge_pages
from profiler.server.processes.huge_pages import HugePages

SIZE = 2**24


def mapping(used_bytes, advice):
    memory = mmap.mmap(-1, SIZE, mmap.MAP_PRIVATE)
    memory.madvise(advice)  # so that the system does not join it to its neighbours
    memory[:used_bytes] = b"\x07" * used_bytes
    return memory, ctypes.addressof(ctypes.c_char.from_buffer(memory))


@pytest.fixture
def passes(monkeypatch, tmp_path):
    def noting():
        found.append(list(heaps()))
        return found[-1]

    found, heaps = [], huge_pages._heaps
    monkeypatch.setattr(huge_pages, "_heaps", noting)
    monkeypatch.setattr(huge_pages, "_SETTING", tmp_path / "enabled")
    huge_pages._SETTING.write_text("always [madvise] never\n")
    return found


def test_used_memory_is_gathered_unchanged_and_a_mostly_unused_buffer_is_left(passes):
    used, used_at = mapping(SIZE, mmap.MADV_RANDOM)
    _buffer, buffer_at = mapping(SIZE // 8, mmap.MADV_SEQUENTIAL)
    HugePages().gather()
    [heaps] = passes
    assert (used_at, SIZE) in heaps
    assert not any(start <= buffer_at < start + size for start, size in heaps)
    assert used[:] == b"\x07" * SIZE


def test_it_looks_again_only_after_growth(passes):
    pages = HugePages()
    pages.gather()
    pages.gather()
    assert len(passes) == 1
    _growth = mapping(SIZE, mmap.MADV_RANDOM)
    pages.gather()
    assert len(passes) == 2


def test_a_system_that_forbids_or_lacks_them_is_left_alone(passes):
    huge_pages._SETTING.write_text("always madvise [never]\n")
    HugePages().gather()
    huge_pages._SETTING.unlink()
    HugePages().gather()
    assert not passes
