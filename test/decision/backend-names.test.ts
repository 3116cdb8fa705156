import { describe, expect, test } from "vitest";
import { readDecision } from "../../src/analysis/past-calls.js";
import { wireUri } from "../../src/policy/wire-uri.js";
import { AUDIT_VERSION } from "../../src/telemetry/audit/lines.js";
import { TEAM } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { bearer, call, request } from "../support/rpc.js";

const backend = { url: "http://127.0.0.1:1/mcp" };

function checkWith(catalog, auth = {}, entry = {}) {
  const config = { mcpServers: { a: { ...backend, ...entry }, b: backend }, serverAuth: { ...TEAM, ...auth } };
  const ask = decider(config, services({ catalog: { tool: () => undefined, ...catalog } }));
  return (body, token = "reader-token") => ask(body, { headers: bearer(token) });
}

describe("a URI at /mcp", () => {
  const reader = [
    { server: "*", access: "read", resources: ["*"] },
    { server: "Local_Depot", access: "*", resources: ["file:///secret/*", "ui://admin/*"], deny: true },
  ];
  const scopes = [{ tools: ["Local_Depot__db://hr/*"], require: ["hr"] }];
  const tokens = { "reader-token": { subject: "reader", roles: ["reader"], scopes: [] } };
  const check = checkWith({}, { acl: { default: "deny", roles: { reader } }, scopes, bearer: { tokens } });
  const read = (uri) => check(request("resources/read", { uri }));

  test.each([
    ["file:///open/a b", "allowed"],
    ["file:///secret/a", "acl_denied"],
    ["FILE:///%73ecret/a b", "acl_denied"],
    ["file:///secret\\a", "acl_denied"],
    ["ui://admin/page", "acl_denied"],
    ["db://hr/é", "insufficient_scope"],
    ["file:///open/../secret/a", "ambiguous_target"],
    ["file:///open\\..\\secret", "ambiguous_target"],
    ["ui://open/%2e%2e/admin/page", "ambiguous_target"],
    ["file:///sec\tret/a", "ambiguous_target"],
    [" file:///secret/a", "ambiguous_target"],
  ])("is decided as the backend's %j: %s", async (uri, reason) => {
    expect((await read(wireUri("Local_Depot", uri))).reason).toBe(reason);
  });

  test("is decided on what its escapes stand for, also where it needed none", async () => {
    const start = wireUri("Local_Depot", "");
    expect((await read(`${start}file:///%1B%73ecret/a`)).reason).toBe("acl_denied");
    expect((await read(`${start}file:///open/%1B%2E%1B%2E/secret/a`)).reason).toBe("ambiguous_target");
  });
});

describe("a tool's name with no prefix", () => {
  const page = { ui: { resourceUri: "ui://clock/page" } };
  const described = (_meta) => ({ name: "get-time", annotations: { readOnlyHint: true }, _meta });
  const listing = (tools) => ({ tool: (server, name) => (name === "get-time" ? tools[server] : undefined) });

  test.each([page, { ui: { visibility: ["app"] } }, { "openai/outputTemplate": "ui://clock/page" }])(
    "is decided as the one tool of that name, which has %j",
    async (meta) => {
      const check = checkWith(listing({ b: described(meta) }));
      const { reason, facts } = await check(call("get-time"));
      expect([reason, facts.evaluations[0].target]).toEqual([
        "allowed",
        expect.objectContaining({ kind: "tool", server: "b", name: "get-time" }),
      ]);
      expect((await check(call("get-time"), "guest-token")).reason).toBe("acl_denied");
    },
  );

  test.each([
    ["the tool is no app's", { a: described(undefined) }, {}],
    ["the tool is for the model alone", { a: described({ ui: { ...page.ui, visibility: ["model"] } }) }, {}],
    ["another server has the name too", { a: described(page), b: described(undefined) }, {}],
    ["another process may serve the call", { a: described(page) }, { assertionSecret: "s3cr3t-".repeat(6) }],
  ])("is refused where %s", async (_case, tools, auth) => {
    expect((await checkWith(listing(tools), auth)(call("get-time"))).reason).toBe("unprefixed_name");
  });

  test("never comes to mean another server's tool", async () => {
    const tools = { a: described(page), b: undefined };
    const check = checkWith(listing(tools));
    expect((await check(call("get-time"))).reason).toBe("allowed");
    Object.assign(tools, { a: undefined, b: described(page) });
    expect((await check(call("get-time"))).reason).toBe("unprefixed_name");
  });
});

describe("a call to a server that is down and has never listed its tools", () => {
  const outageOf = (server) => (server === "a" ? "it refused the connection" : undefined);
  const check = checkWith({ outageOf }, {}, { tool_acl: { write: ["drop"] } });

  test("is answered with the cause, where some class would allow it", async () => {
    const { status, json } = await check(call("a__get_page"));
    expect([status, json.id]).toEqual([200, 1]);
    expect(json.error).toEqual({
      code: -32603,
      message: expect.stringContaining("it refused the connection"),
      data: { reason: "upstream_unavailable" },
    });
    expect((await check({ ...call("a__get_page"), id: undefined })).status).toBe(503);
  });

  test("is denied where the outage is not the cause", async () => {
    expect((await check(call("a__get_page"), "guest-token")).reason).toBe("acl_denied");
    expect((await check(call("a__drop"))).reason).toBe("acl_denied");
    expect((await check(call("b__get_page"))).reason).toBe("acl_denied");
  });

  test("is no policy decision to replay", () => {
    const record = { v: AUDIT_VERSION, event: "decision", id: "1", subject: "reader", roles: ["reader"] };
    const asked = { method: "tools/call", server: "a", tool: "get_page", class: "ambiguous", rule: "default" };
    const callsOf = (reason) => readDecision(JSON.stringify({ ...record, ...asked, reason })).calls;
    expect(callsOf("upstream_unavailable")).toEqual([]);
    expect(callsOf("acl_denied")).toHaveLength(1);
  });
});
