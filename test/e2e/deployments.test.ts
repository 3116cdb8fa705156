import { join } from "node:path";
import { expect, it } from "vitest";
import { startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { everything } from "../support/backends.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { request } from "../support/rpc.js";
import { atEnd, connect, send, serve, startStack } from "../support/stack.js";

it("runs Check on a unix socket, apart from the aggregator, with a shared secret", async () => {
  const mcpServers = { e: { ...everything, tool_acl: { read: ["echo"] } } };
  const file = writeConfig({ mcpServers, serverAuth: { ...TEAM, assertionSecret: "s".repeat(32) } });
  const check = await serve(file, {
    args: ["--only", "check", "--grpc-bind", `unix:${join(tempFolder(), "check.sock")}`],
  });
  const mcp = await serve(file, { args: ["--only", "mcp"] });
  expect([check.http, mcp.grpc]).toEqual([undefined, undefined]);
  const envoy = await startEnvoy(findEnvoy(), file, { grpc: check.grpc, http: mcp.http });
  atEnd(envoy.stop);
  const reader = await connect(`${envoy.url}/mcp`, "reader-token");
  expect((await reader.callTool({ name: "e__echo", arguments: { message: "apart" } })).content[0].text).toBe(
    "Echo: apart",
  );
});

it("believes a forwarded user from the trusted peer only, though Envoy itself is on loopback", async () => {
  const backend = await serveHttp((incoming, response) => response.end(incoming.headers["x-mcp-subject"]));
  const { url } = await startStack({
    routes: [{ path: "/d", server: "d", upstream: backend.url }],
    serverAuth: { providers: ["forwarded"], forwarded: { trustedSourceCidrs: ["127.0.0.1/32"] } },
  });
  const headers = { "x-forwarded-user": "ana b", "x-forwarded-for": "127.0.0.1" };
  expect((await send(`${url}/d`, request("ping"), { headers })).text).toBe("ana b");
  expect(await send(`${url}/d`, request("ping"), { headers, localAddress: "127.0.0.2" })).toMatchObject({
    status: 401,
    reason: "untrusted_source",
  });
  expect((await send(`${url}/d`, request("ping"), { headers: { "x-forwarded-user": ["root", "ana"] } })).reason).toBe(
    "repeated_header",
  );
});

it("keeps a stream open past Envoy's default route timeout", async () => {
  const { url } = await startStack({ mcpServers: { e: everything }, serverAuth: TEAM });
  const admin = await connect(`${url}/mcp`, "admin-token");
  const result = await admin.callTool({
    name: "e__trigger-long-running-operation",
    arguments: { duration: 16, steps: 1 },
  });
  expect(result.content[0].text).toContain("completed");
});
