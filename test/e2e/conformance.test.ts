import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { start } from "../../scripts/lib/processes.mjs";
import { findConformance, findNode24 } from "../../scripts/lib/setup.mjs";
import { startFixture } from "../fixture/server.mjs";
import { tempFolder } from "../support/config.js";
import { atEnd, startStack } from "../support/stack.js";

/** The suite's exit code, and for each scenario the checks that did not simply pass. */
async function conformance(url, revision) {
  const folder = tempFolder();
  const code = await start(findNode24(), [
    findConformance(),
    "server",
    "--url",
    url,
    "--requirements",
    revision,
    "-o",
    folder,
  ]).exited;
  const scenarios = readdirSync(folder).map((name) => {
    const checks = JSON.parse(readFileSync(join(folder, name, "checks.json"), "utf8"));
    const flawed = checks.filter(({ status }) => status !== "SUCCESS" && status !== "INFO");
    return [name.replace(/-\d{4}-\d\d-\d\dT.*/, ""), flawed.map(({ id, status }) => `${status} ${id}`)];
  });
  return { code, scenarios: Object.fromEntries(scenarios) };
}

/** Checks that the fixture does not pass, and the gateway in front of it does. docs/aggregator.md has the reasons. */
const MENDED = /server-sse-priming-event|server-sse-retry-field|tasks-get-invalid-task-id/;

it.each([
  ["2025-11-25", 33],
  ["2026-07-28", 50],
])(
  "the conformance suite of %s gives the same results through Envoy as straight against the backend",
  async (revision, count) => {
    const [direct, behind] = [await startFixture(), await startFixture()];
    for (const fixture of [direct, behind]) atEnd(fixture.close);
    const { url } = await startStack({ mcpServers: { fixture: { url: behind.url } } });
    const expected = await conformance(direct.url, revision);
    const unmended = Object.entries(expected.scenarios).map(([name, flaws]) => [
      name,
      flaws.filter((flaw) => !MENDED.test(flaw)),
    ]);
    expect(await conformance(`${url}/servers/fixture/mcp`, revision)).toEqual({
      code: 0,
      scenarios: Object.fromEntries(unmended),
    });
    expect([expected.code, Object.keys(expected.scenarios).length]).toEqual([0, count]);
  },
);
