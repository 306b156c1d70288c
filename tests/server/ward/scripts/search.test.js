import assert from "node:assert/strict";
import { test } from "node:test";

import { listedMatches, meantId, searchNote, searchPath } from "#page/search.js";

function listing(ids, total = ids.length) {
  return { patients: ids.map((patient) => ({ patient })), total };
}

test("the text reaches the server unchanged", () => {
  const { searchParams } = new URL(searchPath("Zoë+1&limit=2"), "http://localhost");
  assert.deepEqual(
    [...searchParams],
    [
      ["search", "Zoë+1&limit=2"],
      ["details", "true"],
    ],
  );
});

test("any part of an id matches, in any case and in the ward's order", () => {
  const matches = listedMatches(listing(["Bed-2", "ann", "east-bed-1"]), "bED");
  assert.deepEqual(matches, { ...listing(["Bed-2", "east-bed-1"]), isPartial: false });
});

test("a search of a list that is not whole says so", () => {
  const ward = listing(["ann", "bob"], 500);
  const note = searchNote(ward, listedMatches(ward, "cy"));
  assert.equal(note, "So far only the worst 2 have been searched.");
});

test("the note says what the search leaves out", () => {
  const ward = listing(["ann", "bob"]);
  const hidesTwo = "The search hides 2 of the list. Enter opens a whole id.";
  assert.equal(searchNote(ward, ward), "");
  assert.equal(
    searchNote(ward, listing([])),
    `No id, device, name or record number contains that. ${hidesTwo}`,
  );
  assert.equal(
    searchNote(listing([], 1202), listing(["ann"], 1200)),
    `The worst 1 of 1,200 matches. ${hidesTwo}`,
  );
});

test("a whole id is meant before a longer one, and its own case before another", () => {
  assert.equal(meantId("bed-1", listing(["bed-10", "Bed-1", "bed-1"]).patients), "bed-1");
  assert.equal(meantId("bed-1", listing(["bed-10", "Bed-1"]).patients), "Bed-1");
});

test("the only match is meant, and none of several", () => {
  assert.equal(meantId("10", listing(["bed-10"]).patients), "bed-10");
  assert.equal(meantId("bed", listing(["bed-1", "bed-2"]).patients), undefined);
  assert.equal(meantId("ann", listing(["Ann", "ANN"]).patients), undefined);
});

test("a text that matches nobody is not taken for an id, since it may be a name", () => {
  assert.equal(meantId("Test Patient", []), undefined);
});

test("a device, a name and a record number match, and a whole device's id is meant", () => {
  const patients = [
    { patient: "p-1", device: "bed-10", details: { name: "Test Patient" } },
    { patient: "p-2", device: "bed-1", details: { identifier: { value: "X-77" } } },
  ];
  const found = (text) => listedMatches({ patients, total: 2 }, text).patients;
  const meant = ["test p", "x-7", "BED-1", "bed"].map((text) => meantId(text, found(text)));
  assert.deepEqual(meant, ["p-1", "p-2", "p-2", undefined]);
});
