"""Kills the server, Redis and the bucket's server under load, and then reads the archive alone."""

import os
import random
import re
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obstore.store import S3Store

from profiler import Client, Monitor
from profiler.store import journal
from profiler.store.client.connection import Store
from tests.servers import ApiServer, RedisServer, python_children, starting_with, wait_for
from tests.streams import FS, chunk_of, eventful

# So that a kill is likely to find an archiver at work.
HURRIED = """
from profiler.monitor import archiver
archiver.SWEEP_S, archiver.LONGEST_WAIT_S = 0.4, 0.2
"""
VICTIMS = "server", "archiver", "redis", "bucket"


class Outcome(NamedTuple):
    kills: Counter
    acknowledged: int
    """Samples, counting all leads of an instant as one."""
    wrong_samples: int
    """Those that are missing or differ, and any that were never acknowledged."""
    beats: int
    wrong_beats: int
    log: str


def survive(folder, bucket, victims, *, devices, seed):
    """Kill each of the victims in turn at a random moment, while the devices send and retry."""
    rng, stopping = random.Random(seed), threading.Event()
    env = starting_with(folder, HURRIED) | bucket.env
    with (
        RedisServer(folder / "redis") as redis,
        ApiServer(folder, redis.url, "--archive", bucket.url, env=env) as server,
        ThreadPoolExecutor(devices) as pool,
    ):
        sent = {f"bed{number}": [] for number in range(devices)}
        sending = [pool.submit(_send, server, *each, stopping) for each in sent.items()]
        try:
            for victim in victims:
                _wait_for_work(bucket)
                time.sleep(rng.uniform(0, 1.5))
                _kill(victim, server, redis, bucket)
        finally:
            stopping.set()
        for each in sending:
            each.result()
        with Store(redis.url) as store:
            wait_for(lambda: not any(journal.waiting(store, it)[0] for it in sent), "the end", 300)
        log = server.log()

    _download(bucket, folder / "found")
    with Monitor(folder / "undisturbed", archive=folder / "expected") as monitor:
        for patient, chunks in sent.items():
            for chunk in chunks:
                monitor.ingest(patient, chunk)
    counts = sum(_compare(folder, *each) for each in sent.items())
    return Outcome(Counter(victims), *counts.tolist(), log)


def _send(server, patient, acknowledged, stopping):
    """Send chunks of 1 to 4 s, far faster than real time, and last a final one."""
    rng = random.Random(patient)
    tape = eventful(int(patient[3:]) % 3).signal.round(3)
    with Client(server.url, server.token, patience_s=600) as client:
        offset, is_last = 0, False
        while not is_last:
            is_last, at = stopping.wait(0.1), offset % len(tape)
            chunk = chunk_of(tape, at, at + rng.randint(FS, 4 * FS), offset=offset, final=is_last)
            client.ingest(patient, chunk)
            acknowledged.append(chunk)
            offset = chunk.end


def _wait_for_work(bucket):
    """Wait until the archive has got new ECG since the last kill."""

    def names():
        return {it["path"] for it in _client(bucket).list().collect() if "/ecg/" in it["path"]}

    before = names()
    wait_for(lambda: names() - before, "the archive to get more ECG", 180)


def _kill(victim, server, redis, bucket):
    if victim == "archiver":
        for pid in python_children(server.process.pid, archivers=True):
            os.kill(pid, signal.SIGKILL)
    else:
        killed = {"server": server, "redis": redis, "bucket": bucket}[victim]
        killed.kill()
        killed.start()


def _client(bucket):
    config = {name.lower(): value for name, value in bucket.env.items()}
    config["aws_endpoint_url_s3"] = config["aws_endpoint_url"]
    name, prefix = bucket.url.removeprefix("s3://").split("/", 1)
    return S3Store(name, prefix=prefix, config=config, client_options={"allow_http": True})


def _download(bucket, folder):
    client = _client(bucket)
    for each in client.list().collect():
        (folder / each["path"]).parent.mkdir(parents=True, exist_ok=True)
        (folder / each["path"]).write_bytes(bytes(client.get(each["path"]).bytes()))


def _compare(folder, patient, chunks):
    """Count a patient's samples, the wrong ones, their beats, and the wrong ones."""
    samples, beats = _read(folder / "found", patient)
    expected_beats = set(_read(folder / "expected", patient)[1])
    sent = np.concatenate([each.samples for each in chunks])
    both = min(len(sent), len(samples))
    wrong = (samples[:both] != sent[:both]).any(axis=1).sum() + abs(len(sent) - len(samples))
    return np.array([len(sent), wrong, len(expected_beats), len(expected_beats ^ set(beats))])


def _read(archive, patient):
    """The samples and beats of a patient's one stream, by the script in docs/archive.md."""
    page, script = (Path(__file__).parents[2] / "docs/archive.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        if "def read_" in example:
            exec(example, script)
    [stream] = archive.glob(f"patients/{patient}-*/*/streams/*")
    return script["read_stream"](stream)
