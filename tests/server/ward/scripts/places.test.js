import assert from "node:assert/strict";
import { test } from "node:test";

import * as places from "#page/places.js";

function stream(number, startAt, lengthS, more = {}) {
  const datings = startAt == null ? [] : [{ from_s: 0, start_at: startAt }];
  return { number, duration_s: lengthS, datings, holes: [], recorded: false, ...more };
}

const [early, late, undated] = [stream(1, 1000, 100), stream(2, 2000, 100), stream(3, null, 50)];
const all = [early, late, undated];

test("a stream that was dated again has a clock for each part", () => {
  const datings = [
    { from_s: 0, start_at: 1000 },
    { from_s: 60, start_at: 1500 },
  ];
  const redated = stream(1, null, 100, { datings });
  assert.deepEqual([places.clockOf(redated, 59), places.clockOf(redated, 60)], [1059, 1560]);
  assert.equal(places.placeOf([redated], { at: 1570 }).timeS, 70);
  assert.equal(places.placeOf([redated], { at: 1070 }).stream, null);
});

test("of streams at one time, a record is chosen, unless it is withdrawn or not kept", () => {
  const chosen = (more) => {
    const record = stream(4, 990, 100, { recorded: true, ...more });
    return places.placeOf([record, early], { at: 1010 }).stream.number;
  };
  const holes = [{ from_s: 0, to_s: 50 }];
  assert.deepEqual([chosen({}), chosen({ withdrawn: true }), chosen({ holes })], [4, 1, 1]);
});

test("an address names a second within its stream, or the end of the newest", () => {
  assert.deepEqual(places.placeOf(all, { stream: 1, s: 900 }), {
    stream: early,
    timeS: 100,
    at: 1100,
  });
  assert.deepEqual(places.placeOf(all, {}), { stream: undated, timeS: 50, at: null });
  assert.equal(places.placeOf(all, { stream: 9 }), null);
});

test("a time between streams has a neighbour on each side", () => {
  const { before, after } = places.neighboursOf(all, 1900);
  assert.deepEqual([before.at, after.at, places.nearestEcg(all, 1900)], [1100, 2000, 2000]);
  assert.equal(places.nearestEcg(all, 1050), 1050);
});

test("paging leaves a dated stream by the clock, and never an undated one", () => {
  assert.deepEqual(places.movedBy(places.placeIn(early, 10), 60), { stream: 1, s: 70 });
  assert.deepEqual(places.movedBy(places.placeIn(early, 70), 60), { at: 1130 });
  assert.deepEqual(places.movedBy(places.placeIn(undated, 10), 60), { stream: 3, s: 50 });
});

test("a link gives its address back, and nonsense gives none", () => {
  const link = places.ecgLink("a&b", { stream: 2, s: 1.23456 });
  assert.deepEqual(places.addressIn(link), { stream: 2, s: 1.235, at: null });
  assert.deepEqual(places.addressIn("#stream=x&s=&at=1e99"), { stream: null, s: null, at: null });
});

test("a time from the start is read with or without hours", () => {
  const typed = ["26:02:03", " 2:03", "90", "1:75", "soon", ""];
  assert.deepEqual(typed.map(places.elapsedIn), [93723, 123, 90, null, null, null]);
});
