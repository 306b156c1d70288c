import assert from "node:assert/strict";
import { test } from "node:test";

import { readTime } from "#page/timefield.js";

const BERLIN = "Europe/Berlin";

test("a repeated time needs a choice", () => {
  assert.match(readTime("2025-10-26T02:30", BERLIN, "").problem, /occurs twice/);
  const second = Date.UTC(2025, 9, 26, 1, 30) / 1000;
  assert.deepEqual(readTime("2025-10-26T02:30", BERLIN, "1"), { at: second });
});

test("a skipped time is refused with its zone", () => {
  assert.match(readTime("2025-03-30T02:30", BERLIN, "").problem, /not exist in Europe\/Berlin/);
});

test("an empty field and a half-typed year are refused", () => {
  for (const wall of ["", "0025-03-30T12:30"])
    assert.match(readTime(wall, BERLIN, "").problem, /whole date and time/);
});
