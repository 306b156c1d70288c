import assert from "node:assert/strict";
import { test } from "node:test";

process.env.TZ = "Europe/Berlin";
const { reportPath } = await import("#page/report.js");

test("a report is of the whole record, in the browser's zone, unless more is said", () => {
  assert.equal(reportPath("a b", {}), "v1/patients/a%20b/report?tz=Europe%2FBerlin");
});

test("a bound of zero is a bound, and a zone's sign survives", () => {
  const path = reportPath("ann", { from: 0, tz: "Etc/GMT+5" });
  assert.equal(path, "v1/patients/ann/report?from=0&tz=Etc%2FGMT%2B5");
});
