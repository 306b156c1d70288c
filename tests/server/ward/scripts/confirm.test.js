import assert from "node:assert/strict";
import { test } from "node:test";

import { nextStep } from "#page/confirm.js";

test("only the question that was on screen is acted on", () => {
  const steps = ["", "Move?", "Move p-2?"].map((asked) => nextStep(asked, { question: "Move?" }));
  assert.deepEqual(steps, ["ask", "act", "ask again"]);
});
