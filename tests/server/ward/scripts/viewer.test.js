import assert from "node:assert/strict";
import { test } from "node:test";

import { paperStart, startOf } from "#page/viewer.js";

test("an hour starts by the local clock, also at half an hour from UTC", () => {
  const place = { timeS: 5000, at: Date.UTC(2025, 0, 1, 10, 40, 15) / 1000 };
  assert.deepEqual([startOf(place, 60, 19800), startOf(place, 3600, 19800)], [4985, 4385]);
});

test("the minute of an undated record counts from its start", () => {
  assert.equal(startOf({ timeS: 130.5, at: null }, 60, 0), 120);
});

test("the paper is centred on the place, except at a stream's ends", () => {
  const starts = [2, 50, 99].map((timeS) => paperStart({ stream: { duration_s: 100 }, timeS }, 10));
  assert.deepEqual(starts, [0, 45, 90]);
  assert.equal(paperStart({ stream: { duration_s: 3 }, timeS: 3 }, 10), 0);
});
