import assert from "node:assert/strict";
import { test } from "node:test";

import { measurement, onPaper } from "#page/calipers.js";

const points = [
  { timeS: 10.8, downMm: 20 },
  { timeS: 10, downMm: 32 },
];

test("a measurement gives the interval, its rate and the voltage at the paper's gain", () => {
  assert.equal(measurement(points, { gain: 20, isCalibrated: true }), "800 ms · 75 bpm · −0.60 mV");
});

test("an unknown unit gives no voltage, and no interval gives no rate", () => {
  assert.equal(measurement(points, { gain: 10, isCalibrated: false }), "800 ms · 75 bpm");
  assert.equal(
    measurement([points[0], points[0]], { gain: 10, isCalibrated: true }),
    "0 ms · +0.00 mV",
  );
});

test("a point stays on the paper, and on a sample", () => {
  const paper = { fromS: 5, spanS: 10, fs: 250, heightMm: 70 };
  assert.deepEqual(onPaper({ timeS: 6.005, downMm: 90 }, paper), { timeS: 6.004, downMm: 70 });
  assert.deepEqual(onPaper({ timeS: 99, downMm: -1 }, paper), { timeS: 15, downMm: 0 });
});
