import { expect, it } from "vitest";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { findConformance, findNode24 } from "../../scripts/lib/setup.mjs";
import { tempFolder } from "../support/config.js";
import { LOOPBACK, oauthAuth, register, visit } from "../support/oauth.js";
import { atEnd, startStack } from "../support/stack.js";

it("passes the conformance suite's authorization scenarios", async () => {
  const { url } = await startStack((url) => ({ serverAuth: oauthAuth(url) }));
  // The suite sends no secret to a server that offers the method `none`, so its client is a public one.
  const { client_id } = await register(url, { redirect_uris: [LOOPBACK] });
  const flags = ["--url", url, "--client-id", client_id, "--resource", `${url}/mcp`, "-p", await freePort()];
  const suite = start(findNode24(), [findConformance(), "authorization", ...flags], { cwd: tempFolder() });
  atEnd(suite.stop);
  const link = await suite.until(() => /http:\S+\/authorize\?\S+/.exec(suite.lines.join("\n"))?.[0]);
  await fetch((await visit(link)).location);
  expect(await suite.exited, suite.lines.join("\n")).toBe(0);
  const report = suite.lines.join("\n");
  expect(report).toMatch(/authorization-server-metadata-endpoint: [1-9]\d* passed, 0 failed/);
  expect(report).toMatch(/authorization-code-grant: [1-9]\d* passed, 0 failed/);
});
