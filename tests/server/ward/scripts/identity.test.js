import assert from "node:assert/strict";
import { test } from "node:test";

import { identificationQuestion, readmittedConcern } from "#page/identity.js";
import { DETAILS, person } from "./persons.js";

const PROVISIONAL = person("provisional-1", { provisional: true, device: "bed-4" });

test("a readmission says which limits are inherited", () => {
  const meaning = (limits) =>
    readmittedConcern(person("p-1", { changed_thresholds: limits })).meaning;
  assert.match(meaning({ bradycardia_bpm: 25 }), /Bradycardia 25 bpm \(usually 40\)\.$/);
  assert.match(meaning({}), /The limits are the defaults\.$/);
});

test("a new id names the patient, and their own is kept", () => {
  assert.match(identificationQuestion(PROVISIONAL, "p-1", undefined, 0), /no patient p-1 yet/);
  assert.match(identificationQuestion(PROVISIONAL, "provisional-1", PROVISIONAL, 0), /^Keep/);
});

test("joining shows the known patient's details, and the device that they leave", () => {
  const known = person("p-1", { details: DETAILS, device: "bed-3" });
  assert.match(
    identificationQuestion(PROVISIONAL, "p-1", known, 0),
    /Test Patient.*1 Jan 1950.*X-77.*p-1 leaves bed-3 for bed-4.*Join/s,
  );
});
