import { expect, it } from "vitest";
import { mainJob } from "../support/main-job.js";
import { bearer, call, request } from "../support/rpc.js";
import { send } from "../support/stack.js";

const world = mainJob({ standalone: true });
const headers = bearer("reader-token");

it("refuses what Envoy would have: oversized bodies, repeated credentials and odd paths", async () => {
  expect(
    (
      await send(`${world.url}/mcp`, JSON.stringify(call("web__echo")).padEnd(2 ** 22 + 1), {
        headers: { ...headers, connection: "keep-alive" },
      })
    ).reason,
  ).toBe("body_too_large");
  expect(
    (
      await send(`${world.url}/mcp`, request("ping"), {
        headers: { authorization: ["Bearer reader-token", "Bearer x"] },
      })
    ).reason,
  ).toBe("repeated_header");
  expect((await send(`${world.url}//mcp`, request("ping"), { headers })).reason).toBe("ambiguous_path");
});

it("ignores an offer to upgrade to h2c, and refuses any other", async () => {
  const offer = (upgrade) =>
    send(`${world.url}/mcp`, request("ping"), { headers: { ...headers, connection: "upgrade", upgrade } });
  expect([(await offer("h2c")).status, (await offer("websocket")).reason]).toEqual([200, "upgrade_refused"]);
});

it("answers 503 for a direct route whose server is down", async () => {
  await world.direct.close();
  expect(await send(`${world.url}/direct/mcp`, request("ping"), { headers })).toMatchObject({
    status: 503,
    reason: "upstream_unavailable",
  });
});
