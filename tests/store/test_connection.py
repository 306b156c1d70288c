import os
import re
import signal
import subprocess
import sys

import pytest
import yaml

from profiler import InputError, StoreError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.embedded.program import find_server
from profiler.timeline.profiles import Profiles
from tests.processes import ROOT
from tests.servers import RedisServer, free_port, wait_for

COUNT = Script("#!lua\nreturn redis.call('INCR', KEYS[1])")
HOLD_THE_STORE = """
import sys
from profiler.store.client.connection import Store
with Store(sys.argv[1]) as store, store.client() as client:
    client.incr("visits")
    print(client.info()["process_id"], flush=True)
    sys.stdin.read()
"""


def visitor(folder):
    command = [sys.executable, "-c", HOLD_THE_STORE, folder]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def ask(store, *command):
    with store.client() as client:
        return client.execute_command(*command)


def as_user(admin, rules):
    with admin.client() as client:
        everywhere = {"target_nodes": "all"} if admin.is_cluster else {}
        user = "ecg", "reset", "on", ">sesame", *rules.split()
        client.execute_command("ACL SETUSER", *user, **everywhere)
    if "://" in admin.location:
        return Store(admin.location.replace("//", "//ecg:sesame@"))
    return Store(f"unix://ecg:sesame@{ask(admin, 'CONFIG GET', 'unixsocket')['unixsocket']}")


@pytest.mark.parametrize("name", ["short", "with spaces and é", "long" * 40])
def test_commands_at_once_share_one_server_and_the_last_stops_it(tmp_path, name):
    folder = tmp_path / name
    with visitor(folder) as a, visitor(folder) as b, visitor(folder) as c:
        assert len({int(each.stdout.readline()) for each in (a, b, c)}) == 1
    assert not (folder / "server.pid").exists()
    with Store(folder) as store:
        assert ask(store, "GET", "visits") == b"3"


@pytest.mark.parametrize("server_too", [False, True])
def test_a_killed_command_blocks_nothing_and_loses_nothing(tmp_path, server_too):
    with visitor(tmp_path) as doomed:
        server = int(doomed.stdout.readline())
        doomed.kill()
        if server_too:
            os.kill(server, signal.SIGKILL)
    with Store(tmp_path) as store:
        assert ask(store, "GET", "visits") == b"1"
    assert not (tmp_path / "server.pid").exists()


def test_a_killed_embedded_server_is_restarted(tmp_path):
    with Store(tmp_path) as store:
        ask(store, "SET", "kept", "yes")
        os.kill(ask(store, "INFO")["process_id"], signal.SIGKILL)
        with pytest.raises(StoreError):
            ask(store, "PING")
        assert ask(store, "GET", "kept") == b"yes"


def test_the_embedded_server_is_private_and_durable(tmp_path):
    with Store(tmp_path / "store") as store, store.client() as client:
        settings = client.config_get("*")
        assert (tmp_path / "store").stat().st_mode & 0o077 == 0
    wanted = {"port": "0", "unixsocketperm": "600", "appendonly": "yes", "appendfsync": "always"}
    assert {name: settings[name] for name in wanted} == wanted


@pytest.mark.parametrize("says", ["", "Valkey server v=8.1.1", "Valkey server v=99.0.0", "rubbish"])
def test_the_system_s_valkey_serves_only_if_it_is_of_our_series(tmp_path, monkeypatch, says):
    pretence = f'[ "$1" = --version ] && echo {says} && exit' if says else ""
    program = tmp_path / "valkey-server"
    program.write_text(f'#!/bin/sh\n{pretence}\nexec "{find_server()}" "$@" --hz 17\n')
    program.chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with Store(tmp_path / "store") as store:
        assert ask(store, "CONFIG GET", "hz") == {"hz": "10" if says else "17"}


def test_a_failed_snapshot_stops_only_a_server_that_is_warned_of(tmp_path):
    def fail_a_snapshot(store):
        (tmp_path / ask(store, "CONFIG GET", "dir")["dir"] / "dump.rdb").mkdir()
        ask(store, "BGSAVE")
        wait_for(lambda: ask(store, "INFO")["rdb_last_bgsave_status"] == "err", "the failure")

    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["redis"]
    options = [re.sub(r"\$\{.*\}", "2gb", word) for word in compose["command"][1:]]
    with RedisServer(tmp_path / "compose", *options, durable=False) as server:
        for location in (tmp_path / "embedded", server.url.replace("//", "//:2gb@")):
            with Store(location) as store:
                fail_a_snapshot(store)
                store.check_writable()
                assert store.durability_warnings() == []

    with RedisServer(tmp_path / "usual", "--save", "3600 1") as server, Store(server.url) as store:
        fail_a_snapshot(store)
        with pytest.raises(StoreError, match="MISCONF"):
            store.check_writable()
        [warning] = store.durability_warnings()
        assert "stop-writes-on-bgsave-error yes" in warning
        server.command("CONFIG SET stop-writes-on-bgsave-error no")
        store.check_writable()
        assert store.durability_warnings() == []


def test_a_deleted_patient_leaves_the_embedded_server_s_disk(tmp_path):
    def on_disk():
        return any(b"123.25" in file.read_bytes() for file in tmp_path.rglob("*.aof"))

    with Store(tmp_path) as store:
        Profiles(store).set_thresholds("p", {"tachycardia_bpm": 123.25}, "test")
        assert on_disk()
        Profiles(store).delete("p", "test")
    assert not on_disk()


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a file"):
        Store(tmp_path / "file")


def test_the_home_of_nobody_is_no_folder():
    with pytest.raises(InputError, match="leads nowhere"):
        Store("~no-such-user/store")


def test_a_password_works_and_is_never_shown(tmp_path):
    with RedisServer(tmp_path, "--requirepass", "sesame") as server:
        with Store(f"redis://:sesame@127.0.0.1:{server.port}") as store:
            assert ask(store, "PING")
        for url, cause in [
            (f"redis://:hunter2@127.0.0.1:{server.port}", "password"),
            (server.url, "password"),
            (f"redis://127.0.0.1:{free_port()}?password=hunter2", "refused"),
            ("http://:hunter2@127.0.0.1", "not a Redis URL"),
            ("redis://:hunter2@127.0.0.1:port", "not a Redis URL"),
        ]:
            with (
                Store(url) as store,
                pytest.raises((StoreError, InputError), match=cause) as raised,
            ):
                ask(store, "PING")
            assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("~* +@all -@scripting", "'evalsha' command"),
        ("~other:* +@all", "key"),
        ("~* +@all -hset", "run (this|the 'hset') command"),
    ],
)
def test_an_acl_s_refusal_is_named(location, rules, cause):
    with Store(location) as admin, as_user(admin, rules) as store:
        with pytest.raises(StoreError, match=f"An ACL .*{cause}") as raised:
            Profiles(store).set_thresholds("p", {"asystole_s": 3}, "test")
        assert not re.search("password|sesame|user_script", str(raised.value))


@pytest.mark.parametrize("less", ["", "-multi", "-exec"])
def test_the_acl_that_is_advised_is_enough(location, less):
    with Store(location) as admin, as_user(admin, f"~ecg:* +@all -@dangerous {less}") as store:
        assert store.durability_warnings() == []
        store.check_writable()
        assert store.run_many(COUNT, [[1, "ecg:a"], [1, "ecg:b"], [1, "ecg:a"]]) == [1, 1, 2]
        allowed, forbidden = store.run_many(COUNT, [[1, "ecg:a"], [1, "other"]])
        assert (allowed, type(forbidden)) == (3, StoreError)
        Profiles(store).set_thresholds("p", {"asystole_s": 3}, "test")
        assert [chart.patient for chart in Profiles(store).ward()] == ["p"]


def test_a_full_store_can_still_be_read_and_emptied(redis_server):
    with Store(redis_server.url) as store:
        profiles = Profiles(store)
        profiles.set_thresholds("p", {"asystole_s": 3}, "test")
        redis_server.command("CONFIG SET maxmemory 1")
        with pytest.raises(StoreError, match="is full"):
            profiles.set_thresholds("p", {"asystole_s": 5}, "test")
        assert profiles.chart("p").thresholds.asystole_s == 3
        profiles.delete("p", "test")
        assert profiles.ward() == []


@pytest.mark.parametrize("address", ["localhost:6379", "redis:/host", ":hunter2@db:6379/0"])
def test_an_address_without_its_scheme_makes_no_folder(tmp_path, monkeypatch, address):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="not a URL"):
        Store(address)
    assert list(tmp_path.iterdir()) == []
