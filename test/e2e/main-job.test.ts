import { expect, it } from "vitest";
import { mainJob } from "../support/main-job.js";
import { bearer, request } from "../support/rpc.js";
import { connect, send } from "../support/stack.js";

const world = mainJob({});

it("refuses a request sent straight to the HTTP service, even with an assertion that a direct route's server received", async () => {
  await connect(`${world.url}/direct/mcp`, "admin-token");
  const stolen = { "x-mcp-assertion": world.direct.seen.at(-1).headers["x-mcp-assertion"] };
  for (const headers of [{}, bearer("admin-token"), { "x-mcp-subject": "admin", "x-mcp-roles": "admin" }, stolen]) {
    expect(await send(`http://${world.authz.http}/mcp`, request("tools/list"), { headers })).toMatchObject({
      status: 403,
      reason: "invalid_assertion",
    });
  }
});

it("names the caller and the rule in Envoy's access log", async () => {
  const entries = () => world.envoy.lines.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line).authz);
  await expect
    .poll(entries)
    .toContainEqual(
      expect.objectContaining({ subject: "reader", tool: "write_file", decision: "deny", rule: "default" }),
    );
  expect(world.envoy.lines.join()).not.toContain("reader-token");
});

it("answers 503 with the Check service stopped, though the server is up", async () => {
  await world.authz.stop();
  const reply = await send(`${world.url}/direct/mcp`, request("ping", {}, "unchecked"), {
    headers: bearer("admin-token"),
  });
  expect(reply).toMatchObject({ status: 503, reason: "check_unavailable" });
  expect(JSON.stringify(world.direct.seen)).not.toContain("unchecked");
});
