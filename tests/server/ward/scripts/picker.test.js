import assert from "node:assert/strict";
import { test } from "node:test";

import { PLOT } from "#page/charts.js";
import { stepped, timeAt } from "#page/picker.js";

test("a point between the axis's ends gives its time, and one beyond gives the end", () => {
  const [timeline, width] = [{ from: 1000, to: 2000 }, PLOT.left + 100 + PLOT.right];
  assert.deepEqual(
    [timeAt(timeline, PLOT.left + 25, width), timeAt(timeline, 0, width)],
    [1250, 1000],
  );
});

test("the keys step over a stretch without data, and stop at the ends", () => {
  const points = [0, 60, 600].map((from) => ({ from, to: from + 60 }));
  const reached = [1, 10, -1, -Infinity].map((steps) => stepped(points, 90, steps));
  assert.deepEqual(reached, [630, 630, 30, 30]);
  assert.equal(stepped(points, 630, 1), 630);
});
