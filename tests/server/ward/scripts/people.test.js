import assert from "node:assert/strict";
import { test } from "node:test";

import { DETAILS, person } from "./persons.js";

process.env.TZ = "America/Los_Angeles";
const { detailLines, idAndDevice, idAndName, introduction } = await import("#page/people.js");

test("only entered details are listed, and a birth date is the same day in every zone", () => {
  assert.deepEqual(detailLines(DETAILS), [
    ["Born", "1 Jan 1950"],
    ["Sex", "Female"],
    ["Record number", "X-77 (Test Hospital)"],
    ["Medication", "None"],
  ]);
  assert.deepEqual(detailLines(null), []);
});

test("a readmitted patient's name is said to be the last stay's", () => {
  const names = [false, true].map((readmitted) =>
    idAndName(person("p-1", { details: DETAILS, readmitted })),
  );
  assert.deepEqual(names, ["p-1 (Test Patient)", "p-1 (Last stay: Test Patient)"]);
});

test("the words for the title have the device and no name", () => {
  assert.equal(idAndDevice(person("p-1", { details: DETAILS, device: "bed-4" })), "p-1 on bed-4");
  assert.equal(idAndDevice(person("p-1")), "p-1");
});

test("a known patient is introduced with their place and their changed limits", () => {
  const known = person("p-1", { discharged_at: 0, changed_thresholds: { bradycardia_bpm: 25 } });
  assert.deepEqual(introduction(known, 0), [
    "p-1 is a known patient, with no details entered.",
    "Discharged 16:00",
    "Limits changed: Bradycardia 25 bpm (usually 40)",
  ]);
});
