import assert from "node:assert/strict";
import { test } from "node:test";

import { changedLimits, measureOf } from "#page/limits.js";
import { THRESHOLDS } from "./catalogue.js";

test("every threshold of the server has a unit", () => {
  const withoutUnit = Object.keys(THRESHOLDS).filter((name) => !measureOf(name).unit);
  assert.deepEqual(withoutUnit, []);
});

test("a threshold with an unknown unit is shown by its name, unscaled", () => {
  const { what, unit, shown } = measureOf("long_qt_furlongs");
  assert.deepEqual([what, unit, shown(3)], ["long_qt_furlongs", "", 3]);
});

test("a limit of the QTc is told from a rise over its baseline", () => {
  const measures = ["long_qt_ms", "long_qt_rise_ms"].map((name) => measureOf(name).what);
  assert.deepEqual(measures, ["QTc", "Over baseline"]);
});

test("a share is shown as a percentage without rounding noise", () => {
  assert.equal(measureOf("abnormal_area").shown(0.07), 7);
});

test("a patient with the default limits gets no words", () => {
  assert.equal(changedLimits({ changed_thresholds: {} }), "");
});

test("each changed limit is named with its unit and its default", () => {
  assert.equal(
    changedLimits({ changed_thresholds: { bradycardia_bpm: 30, asystole_s: 6 } }),
    "Limits changed: Bradycardia 30 bpm (usually 40), Asystole 6 s (usually 4)",
  );
});
