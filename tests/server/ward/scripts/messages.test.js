import assert from "node:assert/strict";
import { test } from "node:test";

import { inPlainWords } from "#page/messages.js";
import { THRESHOLDS, WARNINGS } from "./catalogue.js";

test("no threshold or kind of the server keeps its API name", () => {
  for (const name of [...Object.keys(THRESHOLDS), ...Object.keys(WARNINGS)])
    assert.doesNotMatch(inPlainWords(`Check ${name}.`), /_|limit/);
});

test("a threshold's value gets the unit that its form shows", () => {
  assert.equal(
    inPlainWords("abnormal_area (0.07) is below st_shift_uv (100)."),
    "The many abnormal beats share (7 %) is below the ST shift size (100 µV).",
  );
});

test("a member of a request is named as its field is", () => {
  assert.equal(inPlainWords("body.birth_date: not a date."), "The birth date: not a date.");
  assert.equal(inPlainWords("body.name: too long."), "Name: too long.");
});

test("an id that looks like an API name is left as it is", () => {
  const message =
    "The token's ward has no patient 'st_shift', and no my-asystole_s or constructor.";
  assert.equal(inPlainWords(message), message);
});
