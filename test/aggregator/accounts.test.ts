import { text } from "node:stream/consumers";
import { ToolListChangedNotificationSchema } from "@modelcontextprotocol/sdk/types.js";
import { expect, it } from "vitest";
import { issueAccessToken } from "../../src/oauth/access-token.js";
import { connectWithToken } from "../../src/oauth/accounts/tokens.js";
import { issuerOf } from "../../src/oauth/context.js";
import { errorsOf } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { inProcess } from "../support/in-process.js";
import { oauthAuth } from "../support/oauth.js";
import { json, said } from "../support/plain-server.js";
import { bearer, call } from "../support/rpc.js";
import { connect, send, toolNames } from "../support/stack.js";
import { tool } from "../support/tool-server.js";

/** Takes any token that starts with `key-`, and gives each a tool and a session of its own. */
const seen = [];
const backend = await serveHttp(async (request, response) => {
  const { id, method, params } = JSON.parse((await text(request)) || "{}");
  const token = request.headers.authorization?.slice("Bearer ".length);
  seen.push({ token, session: request.headers["mcp-session-id"] });
  if (!token?.startsWith("key-") || params?.arguments?.expire) return response.writeHead(401).end();
  if (id === undefined) return response.writeHead(request.method === "POST" ? 202 : 405).end();
  if (params?.name === "wide") {
    return response.writeHead(403, { "www-authenticate": 'Bearer error="insufficient_scope", scope="admin"' }).end();
  }
  const results = {
    initialize: {
      protocolVersion: "2025-11-25",
      capabilities: { tools: {} },
      serverInfo: { name: "crm", version: "1" },
    },
    "tools/list": {
      tools: [tool("whoami", { readOnlyHint: true }), tool("wide", { readOnlyHint: false }), tool(`get_${token}`)],
    },
    "tools/call": said(token),
  };
  const reply = results[method] ? { result: results[method] } : { error: { code: -32601, message: "no" } };
  json(response, { id, ...reply }, 200, { "mcp-session-id": `of-${token}` });
});
const configAt = (backendUrl) => (url) => ({
  mcpServers: { crm: { url: backendUrl, auth: { type: "user_token" } } },
  console: { enabled: true },
  serverAuth: oauthAuth(url, {}, { rateLimits: [{ subjects: ["once"], limit: 1, window: "1h" }] }),
});
const app = await inProcess(configAt(backend.url), ["check", "oauth", "mcp"]);
const tokenOf = async (subject, role = "reader") => {
  const content = { clientId: "app", subject, roles: [role], scopes: [], resources: [`${app.url}/mcp`] };
  return (await issueAccessToken(issuerOf(app.runtime.current()), content)).access_token;
};
const link = (subject, token = `key-${subject}`) =>
  connectWithToken(issuerOf(app.runtime.current()), { subject, server: "crm", url: backend.url }, token);
const attempt = async (token, name = "whoami", args = {}) => {
  const headers = { ...bearer(token), accept: "application/json" };
  const { result, error } = (await send(`${app.url}/mcp`, call(`crm__${name}`, args), { headers })).json;
  return error?.data.reason ?? result.content[0].text;
};

it("answers a call with no account with a link, also while no tool is known, and counts it against no limit", async () => {
  const token = await tokenOf("once");
  const { error } = (await send(`${app.url}/mcp`, call("crm__whoami"), { headers: bearer(token) })).json;
  expect(error.data).toEqual({
    reason: "account_required",
    url: expect.stringContaining(`${app.url}/console/connect?`),
  });
  expect([error.message.includes(error.data.url), seen]).toEqual([true, []]);
  await link("once");
  expect([await attempt(token), await attempt(token)]).toEqual(["key-once", "rate_limited"]);
});

it("offers no link for what the policy denies, and gives a namesake of another issuer no account", async () => {
  await Promise.all([link("admin"), link("cy")]);
  const reasons = [
    await attempt("guest-token"),
    await attempt(await tokenOf("cy"), "wide"),
    await attempt("admin-token"),
  ];
  expect(reasons).toEqual(["acl_denied", "acl_denied", "account_required"]);
});

it("tells a client of the server before its user connects, and of the changed list afterwards", async () => {
  const client = await connect(`${app.url}/mcp`, await tokenOf("ana"), { capabilities: { elicitation: { url: {} } } });
  let changes = 0;
  client.setNotificationHandler(ToolListChangedNotificationSchema, () => void changes++);
  expect([await toolNames(client), client.getInstructions()]).toEqual([
    [],
    expect.stringContaining("/console/connect?"),
  ]);
  await expect(client.callTool({ name: "crm__whoami" })).rejects.toMatchObject({ code: -32042 });
  await link("ana");
  await expect.poll(() => changes).toBeGreaterThan(0);
  expect(await toolNames(client)).toEqual(["crm__whoami", "crm__get_key-ana"]);
  expect(await app.metrics.registry.metrics()).not.toMatch(/backend_up\{server="crm"\} 0/);
});

it("sends each user's own token on a session of its own, through a disconnection and another account", async () => {
  const [ben, eve] = [await tokenOf("ben"), await tokenOf("eve")];
  await Promise.all([link("ben"), link("eve")]);
  expect(await Promise.all([attempt(ben), attempt(eve)])).toEqual(["key-ben", "key-eve"]);
  await app.store.accounts.remove({ subject: "ben" });
  expect([await attempt(ben), await attempt(eve)]).toEqual(["account_required", "key-eve"]);
  await link("eve", "key-other");
  const from = seen.length;
  expect(await attempt(eve)).toBe("key-other");
  expect(seen.slice(from).findLast(({ token }) => token === "key-other").session).toBe("of-key-other");
});

it("asks to connect again for a missing scope and keeps the account, but drops one that is refused", async () => {
  const token = await tokenOf("max", "admin");
  await link("max");
  expect([await attempt(token, "wide"), await attempt(token)]).toEqual(["account_required", "key-max"]);
  expect([await attempt(token, "whoami", { expire: true }), await attempt(token)]).toEqual([
    "account_required",
    "account_required",
  ]);
});

it("sends no token to a server's new URL", async () => {
  const token = await tokenOf("ida");
  await link("ida");
  expect(await attempt(token)).toBe("key-ida");
  await app.reconfigure(configAt(`${backend.url}/elsewhere`));
  await app.runtime.prepare();
  expect(await attempt(token)).toBe("account_required");
});

it.each([
  [{ type: "user_oauth" }, /needs the console/],
  [{ type: "user_oauth", tokenUrl: "https://a.example/token" }, /tokenUrl: has no meaning for user_oauth/],
  [{ type: "user_token", clientId: "c" }, /clientId: has no meaning for user_token/],
  [{ type: "client_credentials", tokenUrl: "https://a.example/token" }, /clientId: is required/],
])("refuses the auth %j", (auth, problem) => {
  expect(errorsOf({ mcpServers: { crm: { url: "https://crm.example/mcp", auth } } }).join()).toMatch(problem);
});
