import assert from "node:assert/strict";
import { test } from "node:test";

import { companionsOf, isCritical } from "#page/emergency.js";

/** A concern with one open warning, which lasted 10 s. */
function open(kind, onsetAt, changes = {}) {
  const over = { recorded: false, outcome: "recovered", duration_s: 10 };
  const episode = { kind, onset_at: onsetAt, ...over, ...changes };
  return { kind, recorded: episode.recorded, episodes: [episode] };
}

function companionKinds(concern, ...others) {
  return companionsOf(concern, [concern, ...others]).map(({ kind }) => kind);
}

test("only a critical kind of warning is critical", () => {
  const kinds = ["asystole", "st_shift", "signal_lost", null];
  assert.deepEqual(
    kinds.filter((kind) => isCritical({ kind })),
    ["asystole"],
  );
});

test("warnings up to 30 s apart are one emergency", () => {
  const asystole = open("asystole", 100);
  assert.deepEqual(companionKinds(asystole, open("bradycardia", 140)), ["bradycardia"]);
  assert.deepEqual(companionKinds(asystole, open("bradycardia", 60)), ["bradycardia"]);
  assert.deepEqual(companionKinds(asystole, open("bradycardia", 141)), []);
  assert.deepEqual(companionKinds(asystole, open("bradycardia", 59)), []);
});

test("warnings are joined through one that lies between them", () => {
  const [far, between] = [open("tachycardia", 70), open("bradycardia", 35)];
  assert.deepEqual(companionKinds(open("asystole", 0), far), []);
  assert.deepEqual(companionKinds(open("asystole", 0), far, between), [far.kind, between.kind]);
});

test("live warnings that both go on are one emergency, whenever they began", () => {
  const goingOn = (kind, onsetAt) => open(kind, onsetAt, { outcome: null });
  const found = companionKinds(goingOn("asystole", 0), goingOn("bradycardia", 900));
  assert.deepEqual(found, ["bradycardia"]);
});

test("undated warnings meet only within one stream", () => {
  const undated = (kind, stream, onsetS) =>
    open(kind, null, { recorded: true, stream_number: stream, onset_s: onsetS });
  const asystole = undated("asystole", 1, 0);
  assert.deepEqual(companionKinds(asystole, undated("bradycardia", 1, 20)), ["bradycardia"]);
  assert.deepEqual(companionKinds(asystole, undated("bradycardia", 1, 90)), []);
  assert.deepEqual(companionKinds(asystole, undated("bradycardia", 2, 20)), []);
});

test("recorded, lesser and acknowledged warnings are no part of a live emergency", () => {
  const others = [
    open("bradycardia", 0, { recorded: true }),
    open("st_shift", 0),
    { kind: "tachycardia", recorded: false },
    { kind: null },
  ];
  assert.deepEqual(companionKinds(open("asystole", 0), ...others), []);
});

test("a lesser warning, or an episode that is answered alone, has no companions", () => {
  const asystole = open("asystole", 0);
  assert.deepEqual(companionKinds(open("st_shift", 0), asystole), []);
  assert.deepEqual(companionKinds({ episodes: open("bradycardia", 0).episodes }, asystole), []);
});
