import assert from "node:assert/strict";
import { test } from "node:test";

import { withEdits } from "#page/details.js";
import { DETAILS } from "./persons.js";

test("only the edited details change, and a blank one is cleared", () => {
  const edited = withEdits(DETAILS, { indication: " Syncope ", medication: " " });
  assert.deepEqual(edited, { ...DETAILS, indication: "Syncope", medication: null });
});

test("a record number may lose its system, and goes with both", () => {
  assert.deepEqual(withEdits(DETAILS, { system: "" }).identifier, { system: null, value: "X-77" });
  assert.equal(withEdits(DETAILS, { system: "", number: "" }).identifier, null);
});
