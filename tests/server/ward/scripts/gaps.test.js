import assert from "node:assert/strict";
import { test } from "node:test";

import { gapsIn, gapsInWords, padded, wholeHoles } from "#page/gaps.js";

const leads = { I: [0, null, null, null, null, 0], II: [0, 0, null, null, null, 0] };
const signal = { start_s: 10, fs: 1, leads };
const hole = { from_s: 14, to_s: 15, cause: "expired" };

test("a gap is where every lead is missing", () => {
  assert.deepEqual(gapsIn(signal, []), [{ from_s: 12, to_s: 15, cause: "not_sent" }]);
});

test("the part of a gap that lies in a hole has the hole's cause", () => {
  assert.deepEqual(gapsIn(signal, [hole]), [{ from_s: 12, to_s: 14, cause: "not_sent" }, hole]);
});

test("a hole is told whole, though only some of it is on the paper", () => {
  const long = { ...hole, to_s: 9000 };
  assert.deepEqual(wholeHoles([hole], { holes: [long] }), [long]);
});

test("a signal that is shorter than its span is padded with missing samples", () => {
  const short = { start_s: 10, fs: 1, leads: { I: [7] } };
  assert.deepEqual(padded(short, 8, 12), {
    start_s: 8,
    fs: 1,
    leads: { I: [null, null, 7, null] },
  });
});

test("gaps with one cause share a sentence", () => {
  const lost = [0, 4].map((s) => ({ from_s: s, to_s: s + 1, cause: "not_sent" }));
  assert.deepEqual(gapsInWords([...lost, hole], String), [
    "No signal in 2 gaps, 2 s in all, between 0 and 5: the device sent no samples.",
    "No longer kept for 1 s, from 14 to 15: it is older than the time for which the full ECG is kept.",
  ]);
});
