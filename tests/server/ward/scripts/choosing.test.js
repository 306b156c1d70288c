import assert from "node:assert/strict";
import { test } from "node:test";

import { deviceOffers, patientOffers } from "#page/choosing.js";
import { DETAILS, person } from "./persons.js";

test("free devices are offered first, and beds in the order of their numbers", () => {
  const patients = { "bed-1": "p-1", "bed-10": null, "bed-2": null, "patch-3": null };
  const devices = Object.entries(patients).map(([device, patient]) => ({ device, patient }));
  assert.deepEqual(deviceOffers(devices, "BED"), [
    { id: "bed-2", note: "free" },
    { id: "bed-10", note: "free" },
    { id: "bed-1", note: "p-1" },
  ]);
});

test("a known patient is offered with their name and place, and a provisional one is not", () => {
  const patients = [
    person("provisional-1", { provisional: true }),
    person("p-1", { details: DETAILS, device: "bed-4" }),
    person("p-2", { discharged_at: 1 }),
  ];
  assert.deepEqual(patientOffers(patients), [
    { id: "p-1", note: "Test Patient · bed-4" },
    { id: "p-2", note: "discharged" },
  ]);
});
