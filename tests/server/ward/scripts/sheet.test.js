import assert from "node:assert/strict";
import { test } from "node:test";

import { cut, layoutOf, secondAt } from "#page/sheet.js";

const USUAL = { gain: 10, speed: 25 };

test("a desktop shows ten seconds, and half as many at twice the speed", () => {
  assert.equal(layoutOf(1300, 2, USUAL).spanS, 10);
  assert.equal(layoutOf(1300, 2, { ...USUAL, speed: 50 }).spanS, 5);
});

test("a phone shows fewer seconds, on squares that can still be counted", () => {
  const { mm, spanS } = layoutOf(300, 2, USUAL);
  assert.deepEqual([mm, spanS], [3, 3.6]);
});

test("every baseline lies on a bold line", () => {
  for (const gain of [2.5, 10, 40])
    assert.ok(layoutOf(900, 12, { ...USUAL, gain }).baselinesMm.every((mm) => mm % 5 === 0));
});

test("a cut has the samples between two times, and ignores those that are missing", () => {
  const signal = { start_s: 10, fs: 2, leads: { I: [9, 1, null, 2, 5, 9] } };
  const expected = { values: [1, null, 2, 5], firstS: 10.5, middle: 2, range: 4 };
  assert.deepEqual(cut(signal, "I", 10.2, 12), expected);
});

test("a point of the minute's picture gives its second", () => {
  assert.deepEqual([secondAt(400, 10, 800), secondAt(0, 999, 800)], [10, 40]);
});
