import assert from "node:assert/strict";
import { test } from "node:test";

import { notableRhythm, partsBetween, presentRhythm } from "#page/spans.js";

const span = (rhythm, onset_s, end_s, block_unjudged_s = 0) => ({
  rhythm,
  onset_s,
  end_s,
  block_unjudged_s,
});
const patient = (rhythm, block_judged = true) => ({ present_rhythm: { rhythm, block_judged } });

test("time without a span is not named, and is never taken for sinus rhythm", () => {
  const parts = partsBetween([span("sinus", 0, 12), span("av_block", 14, 18)], 10, 20);
  assert.deepEqual(
    parts.map(({ fromS, toS, name }) => [fromS, toS, name]),
    [
      [10, 12, "Sinus rhythm"],
      [12, 14, "Rhythm not named"],
      [14, 18, "AV block"],
      [18, 20, "Rhythm not named"],
    ],
  );
  assert.equal(parts[2].level, "critical");
});

test("a span says so if block was not judged in most of it", () => {
  const names = [4, 6].map((s) => partsBetween([span("sinus", 0, 10, s)], 0, 10)[0].name);
  assert.deepEqual(names, ["Sinus rhythm", "Sinus rhythm, block not judged"]);
});

test("the present rhythm says when block is not judged", () => {
  assert.equal(presentRhythm(patient("sinus", false)).note, "Heart block not judged");
  assert.equal(presentRhythm({ present_rhythm: null }).name, "Not named");
});

test("a row names any rhythm but sinus and noise", () => {
  const summaries = [patient("wenckebach"), patient("sinus"), { present_rhythm: null }];
  assert.deepEqual(summaries.map(notableRhythm), ["Wenckebach block", "", ""]);
});
