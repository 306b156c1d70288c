"""Whatever happens, no critical warning closes unanswered, and the feed tells of each."""

import uuid
from collections import Counter, defaultdict
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from profiler import ConflictError
from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.monitor import worker as workers
from profiler.monitor.chunks import record_chunks
from profiler.monitor.discharge import discharge
from profiler.monitor.worker import Delivery, Worker
from profiler.simulator import Phase, simulate
from profiler.store.feed import Feed
from profiler.timeline import answers
from profiler.ward.warning import Verdict
from tests.streams import FS, chunk_of, record_of

SCENES = [
    simulate(*phases, fs=FS).signal
    for phases in [
        (Phase(8), Phase(7, "pause")),
        (Phase(6), Phase(9, "ventricular_fibrillation")),
        (Phase(15, bpm=175),),
        (Phase(6), Phase(5, "pause"), Phase(4)),
        (Phase(15),),
        (Phase(15, "pause"),),
    ]
] + [np.full((15 * FS, 2), np.nan)]
scenes = st.sampled_from(range(len(SCENES))).map(SCENES.__getitem__)
fates = st.sampled_from(["lives", "lives", "dies before its commit", "dies after its commit"])


class Killed(BaseException):
    pass


def test_no_emergency_is_lost(profiles, monkeypatch):
    store, apply, seen = profiles.store, workers.apply_together, Counter()
    monkeypatch.setattr("profiler.monitor.intake.routing.RECORD_PATIENCE_S", 0)

    class Ward(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.patient, self.workers = uuid.uuid4().hex, [Worker(store) for _ in "ab"]
            self.stream, self.offset, self.sent, self.gaps = 0, 0, [], []
            self.answered, self.changes, self.cursor = set(), defaultdict(list), None
            self.send(chunk_of(SCENES[4], 0, None, stream="first"))

        def send(self, chunk, fate="lives"):
            def die(*arguments):
                if fate == "dies after its commit":
                    apply(*arguments)
                raise Killed

            self.workers.reverse()
            if fate != "lives":
                with pytest.MonkeyPatch.context() as patch, suppress(Killed):
                    patch.setattr(workers, "apply_together", die)
                    self.workers[0].ingest([Delivery(self.patient, chunk)])
                self.workers[0] = Worker(store)
            [result] = self.workers[0].ingest([Delivery(self.patient, chunk)])
            assert isinstance(result, ConflictError) or result.next_offset >= chunk.end, result
            self.sent.append(chunk)

        @rule(scene=scenes, gap_s=st.sampled_from([0, 0, 0, 15, 300]), fate=fates)
        def chunk(self, scene, gap_s, fate):
            if gap_s:
                self.gaps.append((str(self.stream), self.offset))
            self.offset += gap_s * FS
            self.send(chunk_of(scene, 0, None, stream=str(self.stream), offset=self.offset), fate)
            self.offset += len(scene)

        @rule(ends=st.booleans())
        def new_stream(self, ends):
            if ends:
                last = {"stream": str(self.stream), "offset": self.offset, "final": True}
                self.send(chunk_of(SCENES[0], 0, 0, **last))
            self.stream, self.offset = self.stream + 1, 0

        @precondition(lambda self: self.gaps)
        @rule(scene=scenes, fate=fates)
        def late_chunk(self, scene, fate):
            stream, offset = self.gaps.pop()
            self.send(chunk_of(scene, 0, None, stream=stream, offset=offset), fate)

        @rule(first=scenes, second=scenes, chunks=st.integers(1, 3), fate=fates)
        def upload(self, first, second, chunks, fate):
            for chunk in list(record_chunks(record_of(np.vstack([first, second])), 10))[:chunks]:
                self.send(chunk, fate)

        @rule(back=st.integers(1, 5))
        def retry(self, back):
            self.send(self.sent[-back:][0])

        @rule(discharges=st.booleans())
        def reset_or_discharge(self, discharges):
            if discharges:
                discharge(profiles, self.workers[0], self.patient, "test")
                self.stream, self.offset = self.stream + 1, 0
            else:
                profiles.reset(self.patient, "test")

        @rule(index=st.integers(0, 50))
        def acknowledge(self, index):
            if still_open := profiles.summary(self.patient)["open_warnings"]:
                warning = still_open[index % len(still_open)]["id"]
                answers.acknowledge(store, self.patient, [warning], "nurse", Verdict.TRUE)
                self.answered.add(warning)

        @invariant()
        def the_feed_and_the_open_warnings_agree(self):
            (feed := Feed(store)).collect([workers.shard_of(self.patient)])
            while (page := feed.read(self.cursor, 500))["events"]:
                self.cursor = page["next"]
                for event in page["events"]:
                    if event["patient"] == self.patient:
                        self.changes[event["warning"], event["kind"]].append(event["change"])

            summary = profiles.summary(self.patient)
            critical = {warning for warning, kind in self.changes if kind in CRITICAL}
            still_open = [w["id"] for w in summary["open_warnings"] if w["kind"] in CRITICAL]
            assert sorted(still_open) == sorted(critical - self.answered)
            assert len(summary["open_warnings"]) == sum(e["count"] for e in summary["open_kinds"])
            assert Counter(kind for _, kind in self.changes) == summary["warnings_raised"]
            for each in profiles.warnings(self.patient):
                changes = self.changes[each["id"], each["kind"]]
                expected = ["acknowledged"] * bool(each["acknowledged"])
                expected += ["ended"] * bool(each["outcome"])
                assert (changes[0], sorted(changes[1:])) == ("raised", expected)
                seen[each["kind"] in CRITICAL, each["outcome"], each["recorded"]] += 1

    run_state_machine_as_test(Ward, settings=settings(max_examples=12, stateful_step_count=25))
    for outcome in None, "recovered", "unobserved":
        assert seen[True, outcome, False]
    assert seen[True, "unobserved", True]
