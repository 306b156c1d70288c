import assert from "node:assert/strict";
import { test } from "node:test";

import { consequences } from "#page/placing.js";
import { DETAILS, person } from "./persons.js";

const PLACING = { patient: "p-1", device: "bed-4", isListed: true };

test("a free device needs no remark, unless its id may be mistyped", () => {
  assert.deepEqual(consequences(PLACING), []);
  assert.match(consequences({ ...PLACING, isListed: false })[0], /never sent anything/);
});

test("whoever is displaced is named, and so is the device that is left", () => {
  const [occupant, known] = [
    person("p-2", { details: DETAILS }),
    person("p-1", { device: "bed-3" }),
  ];
  const [displaced, left] = consequences({ ...PLACING, occupant, known });
  assert.match(displaced, /^p-2 \(Test Patient\) is on bed-4 now.* not be monitored/);
  assert.equal(left, "p-1 leaves bed-3.");
});

test("a provisional patient whose signal is this patient's is joined, not displaced", () => {
  const occupant = person("provisional-1", { provisional: true });
  assert.deepEqual(consequences({ ...PLACING, occupant, isTheirSignal: true }), [
    "The ECG and the warnings of provisional-1 become those of p-1.",
  ]);
});
