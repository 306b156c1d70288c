import os
from contextlib import closing, suppress
from pathlib import Path

import pytest

from profiler.store.client.connection import Store
from profiler.store.embedded.old_logs import OldLogs
from tests.servers import wait_for

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="lists open files")


def deleted_mb(folder, pid="self"):
    """The sizes of the deleted logs that a process has open."""
    sizes = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            if str(link.readlink()).startswith(str(folder)) and not link.stat().st_nlink:
                sizes.append(link.stat().st_size >> 20)
    return sizes


def fill(store, megabytes):
    with store.client() as client:
        client.config_set("auto-aof-rewrite-percentage", 0)
        for _ in range(megabytes):
            client.set("k", bytes(2**20))


def rewrite(store):
    earlier = list(store.folder.glob("appendonlydir/*.aof"))
    store.compact()
    wait_for(lambda: not any(map(Path.exists, earlier)), "the rewrite")


def test_a_replaced_log_is_freed_in_steps_and_the_new_one_is_whole(tmp_path):
    with Store(tmp_path) as store, closing(OldLogs(tmp_path)) as logs:
        fill(store, 70)
        logs.free_some()
        rewrite(store)
        sizes = []
        for _ in range(4):
            sizes.append(max(deleted_mb(tmp_path), default=None))
            logs.free_some()
        assert sizes == [70, 38, 6, None]
    with Store(tmp_path) as store, store.client() as client:
        assert client.strlen("k") == 2**20


def test_a_log_that_a_backup_links_to_is_left_alone(tmp_path):
    with Store(tmp_path) as store, closing(OldLogs(tmp_path)) as logs:
        fill(store, 40)
        logs.free_some()
        os.link(next(tmp_path.glob("appendonlydir/*.aof")), tmp_path / "backup")
        rewrite(store)
        logs.free_some()
    assert (tmp_path / "backup").stat().st_size >> 20 == 40


def test_a_server_frees_its_store_s_old_log(api_server):
    def holds_the_log():
        return any(each.resolve() == log for each in Path(f"/proc/{pid}/fd").iterdir())

    with Store(api_server.location) as store:
        [log], pid = store.folder.glob("appendonlydir/*.aof"), api_server.process.pid
        wait_for(holds_the_log, "the server to open the log")
        fill(store, 40)
        rewrite(store)
        wait_for(lambda: not deleted_mb(store.folder, pid), "the log to be freed")
