// Checks each script of the ward page that exempt.txt does not list: its types, its style and its
// unit tests. Run it with `make lint-page`, which first writes the server's catalogue.js.

import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";

const PAGE = "profiler/server/ward/static";
const HERE = "tests/server/ward/scripts";

const scriptsIn = (folder) => readdirSync(folder).filter((name) => name.endsWith(".js"));
const exempt = readFileSync(`${HERE}/exempt.txt`, "utf8").match(/^[^#\s]+/gm) ?? [];
const checked = scriptsIn(PAGE).filter((name) => !exempt.includes(name));
const ownScripts = scriptsIn(HERE).map((name) => `${HERE}/${name}`);

function succeeds(program, ...options) {
  const { status, error } = spawnSync(program, options, { stdio: "inherit" });
  if (error) throw error;
  return status === 0;
}

function hasNone(problems) {
  for (const problem of problems) console.error(problem);
  return problems.length === 0;
}

/** tsc reports on every script that is imported, so its errors in the exempt ones are dropped. */
function checkTypes() {
  const tsc = spawnSync("node_modules/.bin/tsc", ["--pretty", "false"], { encoding: "utf8" });
  if (tsc.error) throw tsc.error;
  const errors = tsc.stdout.split(/\n(?! )/).filter(Boolean); // an error's later lines are indented
  if (tsc.status !== 0 && !errors.length) return hasNone([`tsc failed. ${tsc.stderr}`]);
  // A syntax error (TS1xxx) counts in any script, since tsc then checks no types at all.
  const isExempt = (error) => exempt.some((name) => error.startsWith(`${PAGE}/${name}(`));
  return hasNone(errors.filter((error) => !isExempt(error) || /error TS1\d{3}:/.test(error)));
}

function checkStyle() {
  const paths = [...checked.map((name) => `${PAGE}/${name}`), ...ownScripts];
  return succeeds("node_modules/.bin/biome", "check", "--error-on-warnings", ...paths);
}

function checkEachHasTests() {
  const wanted = checked.map((name) => `${HERE}/${name.replace(/js$/, "test.js")}`);
  const missing = wanted.filter((path) => !existsSync(path));
  return hasNone(missing.map((path) => `${path} is missing: each new script has unit tests.`));
}

function runTests() {
  const tests = ownScripts.filter((path) => path.endsWith(".test.js"));
  const options = ["--import", `./${HERE}/register.js`, "--test-reporter=spec"];
  return succeeds(process.execPath, ...options, "--test", ...tests);
}

const failed = [checkTypes, checkStyle, checkEachHasTests, runTests].filter((check) => !check());
if (!hasNone(failed.map(({ name }) => `Failed: ${name}`))) process.exitCode = 1;
