import assert from "node:assert/strict";
import { test } from "node:test";

process.env.TZ = "Europe/Berlin";
const { instantsOf, isRepeated, offsetS, wallTime, zoneName } = await import("#page/zones.js");

const utc = (text) => Date.parse(`${text}Z`) / 1000;

test("an instant is written as the zone's clock shows it", () => {
  assert.equal(wallTime(utc("2025-01-01T18:30:00"), "Asia/Kolkata"), "2025-01-02T00:00:00");
  assert.equal(offsetS(utc("2025-01-01T18:30:00") + 0.5, "Asia/Kolkata"), 5.5 * 3600);
});

test("an ordinary time is one instant, with or without seconds", () => {
  assert.deepEqual(instantsOf("2025-07-01T12:00"), [utc("2025-07-01T10:00:00")]);
  assert.deepEqual(instantsOf("2025-10-26T03:00:00"), [utc("2025-10-26T02:00:00")]);
});

test("a time in the hour that is repeated is two instants, with different names", () => {
  const instants = instantsOf("2025-10-26T02:30:00");
  assert.deepEqual(instants, [utc("2025-10-26T00:30:00"), utc("2025-10-26T01:30:00")]);
  assert.deepEqual([zoneName(instants[0]), zoneName(instants[1])], ["CEST", "CET"]);
});

test("a time in the hour that is skipped, or no time at all, is no instant", () => {
  assert.deepEqual(instantsOf("2025-03-09T02:30:00", "America/New_York"), []);
  assert.deepEqual(instantsOf(""), []);
});

test("only the two hours around the change count as repeated", () => {
  const times = ["25T23:59:59", "26T00:00:00", "26T01:59:59", "26T02:00:00"];
  const repeated = times.map((time) => isRepeated(utc(`2025-10-${time}`)));
  assert.deepEqual(repeated, [false, true, true, false]);
});
