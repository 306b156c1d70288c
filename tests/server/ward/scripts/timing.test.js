import assert from "node:assert/strict";
import { test } from "node:test";

import { lateness } from "#page/concerns.js";
import { clockRemark, overdueS } from "#page/timing.js";
import { duration, roughDuration } from "#page/words.js";

/** A minute of signal, whose last sample came at second 1,000. */
function streaming(changes) {
  const stream = {
    fs: 250,
    next_offset: 15000,
    start: "given",
    start_at: 940,
    chunk_s: 1,
    ...changes,
  };
  return { stream, last_sample_at: 1000 };
}

test("no chunk from 1 to 30 s is late before it can have been recorded", () => {
  for (let chunkS = 1; chunkS <= 30; chunkS++) {
    const summary = streaming({ chunk_s: chunkS });
    assert.equal(overdueS(summary, 1000 + chunkS), 0);
    assert.equal(lateness(summary, 1005 + chunkS), null);
    assert.equal(lateness(summary, 1015 + chunkS), `no data for ${15 + chunkS} s`);
  }
});

test("a stream whose pace is unknown is expected every second", () => {
  assert.equal(overdueS(streaming({ chunk_s: null }), 1007), 6);
});

test("a clock that is a minute or more out gets a remark, whatever the network adds", () => {
  const remarks = [3599.2, 3601, 20, -20, -300].map((aheadS) =>
    clockRemark(streaming({ start_at: 940 + aheadS })),
  );
  const [ahead, behind] = ["Device clock 1 h ahead", "Signal delayed or device clock 5 min behind"];
  assert.deepEqual(remarks, [ahead, ahead, "", "", behind]);
});

test("a record's date, or one that was estimated, says nothing of a clock", () => {
  assert.equal(clockRemark(streaming({ start: null, start_at: 0 })), "");
  assert.equal(clockRemark(streaming({ recorded: true, start_at: 0 })), "");
  assert.equal(clockRemark({ stream: null, last_sample_at: null }), "");
});

test("a duration is rounded to its second unit, and never cut down to its first", () => {
  const expected = [
    [0, "0 s"],
    [59.6, "1 min"],
    [96, "1 min 36 s"],
    [3599.4, "59 min 59 s"],
    [3599.6, "1 h"],
    [7190, "2 h"],
    [5400, "1 h 30 min"],
    [47 * 3600 + 3590, "2 days"],
    [71 * 3600, "2 days 23 h"],
  ];
  for (const [seconds, words] of expected) assert.equal(duration(seconds), words);
  assert.deepEqual([45, 96, 149].map(roughDuration), ["45 s", "2 min", "2 min"]);
});
