import assert from "node:assert/strict";
import { test } from "node:test";

process.env.TZ = "UTC";
const { conflictWords, shiftWords, streamName, streamSpan } = await import("#page/streams.js");

test("a record is named without its digest, and said to be undated", () => {
  const record = { number: 2, id: "record-3fa9", recorded: true, datings: [], duration_s: 1800 };
  assert.deepEqual(
    [streamName(record), streamSpan(record, 0)],
    ["Stream 2 (record)", "undated · 30 min"],
  );
});

test("a conflict names its streams and its time", () => {
  assert.equal(
    conflictWords({ streams: [1, 3], from_at: 3600, to_at: 3720 }, 0),
    "Streams 1 and 3 both cover 01:00:00 to 01:02:00, but show different heartbeats.",
  );
});

test("a new start is compared with the old one, if there was one", () => {
  const shifts = [shiftWords(7200, 3600), shiftWords(0, 90), shiftWords(null, 90)];
  assert.deepEqual(shifts, ["1 h earlier", "1 min 30 s later", ""]);
});
