import assert from "node:assert/strict";
import { test } from "node:test";

import { beatName, waveLegend } from "#page/waves.js";

test("a paced beat is named so, and any other by its class", () => {
  const beats = [{ class: "N", paced: true }, { class: "N" }, { class: "V" }];
  assert.deepEqual(beats.map(beatName), ["paced", "N", "V"]);
});

test("the legend explains only the signs that are drawn, once each", () => {
  const waves = ["pacing_spike", "p", "p"].map((wave) => ({ wave, time_s: 0 }));
  assert.equal(waveLegend(waves), "P: P wave · ▼: pacing spike");
  assert.equal(waveLegend([]), "");
});
