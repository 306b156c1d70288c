import assert from "node:assert/strict";
import { test } from "node:test";

import { symptomName } from "#page/symptoms.js";

test("a symptom without words is a press of the button", () => {
  assert.deepEqual([{ text: "Dizzy" }, { text: " " }].map(symptomName), [
    "Dizzy",
    "Button pressed",
  ]);
});
