import { hash } from "node:crypto";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { afterEach, describe, expect, it, vi } from "vitest";
import { parseExact, parseVerbatim } from "../../src/jsonrpc/exact-numbers.js";
import { readPayload } from "../../src/jsonrpc/messages.js";
import { issuerOf } from "../../src/oauth/context.js";
import { revokeUserAccess } from "../../src/oauth/revoke-access.js";
import { exactFingerprint } from "../../src/policy/fingerprint.js";
import { startFixture } from "../fixture/server.mjs";
import { decide, LEAD } from "../support/approvals.js";
import { errorsOf } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { advance, inProcess } from "../support/in-process.js";
import { as, oauthAuth, register } from "../support/oauth.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { atEnd, connect, send } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const NAMES = ["drop", "pay", "note", "limited", "get_x"];
const TOOLS = NAMES.map((name) => tool(name, { readOnlyHint: name === "get_x" }, { n: {}, amount: {} }));
const server = await startToolServer(TOOLS);
const fixture = await startFixture();
atEnd(fixture.close);
const posted = [];
let webhookFailures = 0;
const webhook = await serveHttp(async (incoming, response) => {
  const body = JSON.parse(await text(incoming));
  if (webhookFailures-- <= 0) posted.push(body.text);
  response.writeHead(webhookFailures < 0 ? 200 : 503).end();
});
const lead = { roles: ["lead"] };
const RULES = [
  { tools: ["db__drop", "db__limited"], approvers: lead },
  { tools: ["db__pay"], when: "args.amount < 100", approvers: "self" },
  { tools: ["db__pay"], approvers: lead },
  { tools: ["db__*"], access: "write", approvers: "self", expires: "1m" },
  { tools: ["forms__*"], approvers: lead, expires: "1m" },
];
const configWith =
  (approvals, rateLimits = [{ tools: ["db__limited"], limit: 1, window: "1s" }]) =>
  (url) => ({
    mcpServers: { db: { url: server.url }, forms: { url: fixture.url } },
    routes: [{ path: "/db/mcp", server: "db", upstream: server.url }],
    console: { enabled: true },
    serverAuth: oauthAuth(url, {}, { approvals, approvalWebhook: webhook.url, rateLimits }),
  });
const app = await inProcess(configWith(RULES), ["check", "oauth", "mcp"]);
const { url } = app;
const oauthClient = await register(url);
const tokenOf = async (user, client = oauthClient) => (await client.login({}, as(user, "admin"))).access_token;
afterEach(() => vi.useRealTimers());

let serial = 0;
const fresh = () => ({ n: ++serial });
const post = (body, token = "admin-token", headers = {}, path = "/mcp") =>
  send(url + path, body, { headers: { ...bearer(token), accept: "application/json", ...headers } });
const attempt = (name, args, token?) => post(call(`db__${name}`, args), token);
const reasonOf = async (...call) => (await attempt(...call)).json.error?.data.reason ?? "ran";
const linkFor = async (...call) => (await attempt(...call)).json.error.data.url;
async function approved(name, args = fresh(), token = undefined) {
  expect((await decide(await linkFor(name, args, token))).status).toBe(303);
  return args;
}

describe.each([
  ["/mcp", "db__drop"],
  ["/db/mcp", "drop"],
])("on %s", (path, name) => {
  it("a call is refused with a link, runs once when approved, and is then refused again", async () => {
    const client = await connect(url + path, "admin-token");
    const params = { name, arguments: fresh() };
    const before = server.ran.length;
    const { data, message } = await client.callTool(params).catch((error) => error);
    expect([data.reason, message]).toEqual(["approval_required", expect.stringContaining(data.url)]);
    expect((await client.listTools()).tools.map((each) => each.name)).toContain(name);
    await decide(data.url);
    await client.callTool(params);
    await expect(client.callTool(params)).rejects.toMatchObject({ data: { reason: "approval_required" } });
    expect(server.ran.slice(before)).toEqual(["drop"]);
  });

  it("only a client that has declared URL elicitation is asked that way", async () => {
    const able = await connect(url + path, "admin-token", { capabilities: { elicitation: { url: {} } } });
    const unable = await connect(url + path, "admin-token", { capabilities: { elicitation: { form: {} } } });
    const errors = [able, unable].map((client) =>
      client.callTool({ name, arguments: fresh() }).catch((error) => error),
    );
    expect(await Promise.all(errors)).toMatchObject([{ code: -32042, elicitations: [{ mode: "url" }] }, { code: 403 }]);
  });
});

it("asks a client of 2026-07-28 in a result, and only once", async () => {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": { elicitation: { url: {} } },
  };
  const headers = { "mcp-protocol-version": "2026-07-28", "mcp-method": "tools/call", "mcp-name": "db__drop" };
  const params = { name: "db__drop", arguments: fresh(), _meta };
  const ask = async (more) => (await post(request("tools/call", { ...params, ...more }), "admin-token", headers)).json;
  const { url: link } = (await ask({})).result.inputRequests["mcp-authz"].params;
  const answer = { inputResponses: { "mcp-authz": { action: "accept" } } };
  expect((await ask(answer)).error.data).toEqual({ reason: "approval_required", url: link });
  await decide(link);
  expect((await ask(answer)).result.resultType).toBe("complete");
  expect((await ask({ requestState: "made up" })).error.data.reason).toBe("approval_required");
});

it("asks for no approval of what the ACL denies, or of what no rule selects", async () => {
  expect([await reasonOf("drop", {}, "reader-token"), await reasonOf("get_x", {})]).toEqual(["acl_denied", "ran"]);
});

it("binds an approval to the user, the client, the tool and the exact arguments", async () => {
  const token = await tokenOf("ana");
  const bodyWith = (args, name = "drop") => JSON.stringify(call(`db__${name}`, "ARGS")).replace('"ARGS"', args);
  const reason = async (args, as = token, name = undefined) => (await post(bodyWith(args, name), as)).reason;
  const args = '{"n":12345678901234567890,"amount":1}';
  await decide((await post(bodyWith(args), token)).json.error.data.url);
  const others = [
    await reason(args.replace("890", "891")),
    await reason(args.replace(":1}", ':"1"}')),
    await reason(args, await tokenOf("ben")),
    await reason(args, await tokenOf("ana", await register(url))),
    await reason(args, token, "limited"),
  ];
  expect(new Set(others)).toEqual(new Set(["approval_required"]));
  expect(await reason('{"amount":1, "n":12345678901234567890}')).toBeUndefined();
});

it("gives equal arguments one fingerprint in any order of their keys, and others another", () => {
  const reversed = (value) =>
    JSON.stringify(value, (_key, item) =>
      item?.constructor === Object ? Object.fromEntries(Object.entries(item).reverse()) : item,
    );
  const print = (json) => exactFingerprint(parseExact(json));
  fc.assert(
    fc.property(fc.jsonValue(), fc.jsonValue(), (a, b) => {
      expect(print(reversed(a))).toBe(print(JSON.stringify(a)));
      expect(print(JSON.stringify([a, 1, b]))).not.toBe(print(JSON.stringify([a, "1", b])));
    }),
  );
});

it("reads each spelling of a number as the aggregator does, and as no other spelling", () => {
  const literal = fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.[01]{1,20})?([eE][+-]?\d{1,3})?$/);
  const bodyWith = (number) => JSON.stringify(call("pay", { list: [{ n: "N" }] })).replace('"N"', number);
  const limits = { maxJsonDepth: 10, maxBatchSize: 1 };
  const inCheck = (number) =>
    exactFingerprint(readPayload(Buffer.from(bodyWith(number)), limits, false, true).operations[0].params.arguments);
  fc.assert(
    fc.property(literal, literal, (a, b) => {
      expect(inCheck(a)).toBe(exactFingerprint(parseVerbatim(bodyWith(a)).params.arguments));
      expect(inCheck(a) === inCheck(b)).toBe(a === b);
    }),
  );
});

it("lets equal calls share one request and one message, and one of many retries run", async () => {
  const args = fresh();
  const links = new Set(await Promise.all(Array.from({ length: 10 }, () => linkFor("drop", args))));
  const [link] = links;
  await decide(link);
  const reasons = await Promise.all(Array.from({ length: 20 }, () => reasonOf("drop", args)));
  expect([links.size, reasons.filter((reason) => reason !== "approval_required")]).toEqual([1, ["ran"]]);
  await expect.poll(() => posted.filter((message) => message.includes(link)).length).toBe(1);
});

it("runs a batch only if each call has an approval of its own", async () => {
  const [first, second] = [await approved("drop"), fresh()];
  const batch = async (...all) => (await post(all.map((args, id) => call("db__drop", args, id)))).reason;
  expect([await batch(first, first), await batch(first, second)]).toEqual(["invalid_message", "approval_required"]);
  await approved("drop", second);
  expect([await batch(first, second), await reasonOf("drop", first)]).toEqual([undefined, "approval_required"]);
});

it("counts no waiting call against a limit, and uses no approval on a limited one", async () => {
  const [first, second] = [await approved("limited"), await approved("limited")];
  expect([await reasonOf("limited", first), await reasonOf("limited", second)]).toEqual(["ran", "rate_limited"]);
  await expect.poll(() => reasonOf("limited", second), { interval: 250 }).toBe("ran");
});

it("lets nobody decide but an approver in a browser, who is not the caller", async () => {
  const token = await tokenOf("lee");
  const args = fresh();
  const link = await linkFor("drop", args, token);
  const statuses = [
    await decide(link, LEAD),
    await decide(link, as("LEE", "lead")),
    await decide(link, as("max", "admin")),
    await decide(link, as("max", "lead"), { proof: "forged" }),
    await send(link, "decision=approve&do=decide", {
      headers: { ...bearer("admin-token"), "content-type": "application/x-www-form-urlencoded" },
    }),
  ].map(({ status }) => status >= 400);
  expect([statuses, await reasonOf("drop", args, token)]).toEqual([Array(5).fill(true), "approval_required"]);
  expect((await send(link, undefined, { headers: as("max", "admin") })).text).not.toContain("Arguments");
});

it('leaves a "self" rule to the caller alone, and not to another issuer\'s namesake', async () => {
  const token = await tokenOf("ana");
  const link = await linkFor("note", {}, token);
  expect((await decide(link, LEAD)).status).toBe(403);
  expect((await decide(await linkFor("note", {}), as("admin"))).status).toBe(403);
  await decide(link, as("ana"));
  expect(await reasonOf("note", {}, token)).toBe("ran");
});

it("does not let a condition that fails lead to a laxer rule", async () => {
  const token = await tokenOf("ana");
  const bySelf = async (amount) => (await decide(await linkFor("pay", { amount }, token), as("ana"))).status;
  expect([await bySelf(5), await bySelf(500), await bySelf("500")]).toEqual([303, 403, 403]);
  expect((await decide(await linkFor("pay", { amount: "500" }, token))).status).toBe(303);
});

it("tells the caller who rejected a call and why, and takes no second decision", async () => {
  const args = fresh();
  const link = await linkFor("drop", args);
  await decide(link, LEAD, { decision: "reject", reason: "Not <today>" });
  expect((await decide(link)).status).toBe(409);
  const { data, message } = (await attempt("drop", args)).json.error;
  expect([data, message]).toEqual([
    { reason: "approval_rejected", url: link },
    expect.stringMatching(/"lee".*Not <today>/),
  ]);
  expect(await app.store.approvals.argumentsOf(new URL(link).searchParams.get("id"))).toBeUndefined();
});

const revoke = (subject) => revokeUserAccess(issuerOf(app.runtime.current()), subject);
// A clock that went forward and back would make the revocations that follow last until it has caught up.
const age = (seconds) =>
  app.store.db
    .updateTable("approvals")
    .set((row) => ({ expires_at: row("expires_at", "-", seconds * 1000) }))
    .execute();
async function changeAndUndo() {
  await app.reconfigure(configWith([{ ...RULES[0], expires: "1h" }]));
  await app.reconfigure(configWith(RULES));
}
async function changeTool() {
  server.tools = TOOLS.map((each) => ({ ...each, description: `version ${++serial}` }));
  await post(request("tools/list"));
  await (await connect(`${url}/db/mcp`, "admin-token")).listTools();
}

it.each([
  ["at its expiry", () => age(15 * 60)],
  ["when its caller is revoked", () => revoke("admin")],
  ["when its approver is", () => revoke("lee")],
  ["when its rule changes, even if that is undone", changeAndUndo],
  ["when the tool changes", changeTool],
])("ends an approval %s", async (_name, event) => {
  const args = await approved("drop");
  await event();
  expect(await reasonOf("drop", args)).toBe("approval_required");
});

describe("the next round of a call that asks for input", () => {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": { elicitation: { form: {} } },
  };
  const name = "forms__test_input_required_result_elicitation";
  const headers = { "mcp-protocol-version": "2026-07-28", "mcp-method": "tools/call", "mcp-name": name };
  async function firstRound() {
    const params = { name, arguments: fresh(), _meta };
    const ask = async (more = {}) =>
      (await post(request("tools/call", { ...params, ...more }), "admin-token", headers)).json;
    await decide((await ask()).error.data.url);
    const { requestState } = (await ask()).result;
    const inputResponses = { user_name: { action: "accept", content: { name: "ana" } } };
    return async (more = {}) => {
      const { result, error } = await ask({ requestState, inputResponses, ...more });
      return error ? (error.data?.reason ?? "refused") : result.resultType;
    };
  }

  it.each([
    ["has lost its approver", () => revoke("lee")],
    ["has expired", () => advance(61)],
  ])("does not run once the approval %s", async (_name, event) => {
    const next = await firstRound();
    await event();
    expect(await next()).toBe("approval_required");
  });

  it("is not lost to a request that the aggregator refuses", async () => {
    const next = await firstRound();
    expect(await next({ _meta: undefined })).toBe("refused");
    expect(await next()).toBe("complete");
  });

  it("runs once, and is not lost to a rate limit", async () => {
    await app.reconfigure(configWith(RULES, [{ tools: [name], limit: 1, window: "10s" }]));
    const next = await firstRound();
    expect(await next()).toBe("rate_limited");
    await app.reconfigure(configWith(RULES));
    expect([await next(), await next()]).toEqual(["complete", "approval_required"]);
  });
});

it("keeps an approval through a reload that leaves its rule alone", async () => {
  const args = await approved("drop");
  await app.reconfigure(configWith([{ tools: ["x__y"], approvers: "self" }, ...RULES]));
  expect(await reasonOf("drop", args)).toBe("ran");
});

it("shows all arguments as text, with what is invisible made visible, and stores none in the clear", async () => {
  const link = await linkFor("drop", { n: "<b>secret\u202e\u200b\u{e0041}\u00a0é" });
  const { text } = await send(link, undefined, { headers: LEAD });
  expect(text).toContain("&#60;b&#62;secret\\u202e\\u200b\\udb40\\udc41\\u00a0é");
  expect(JSON.stringify(await app.store.db.selectFrom("approvals").selectAll().execute())).not.toContain("secret");
  const listing = async (headers) => (await send(`${url}/console/approvals`, undefined, { headers })).text;
  const id = new URL(link).searchParams.get("id");
  expect([(await listing(LEAD)).includes(id), (await listing(as("max"))).includes(id)]).toEqual([true, false]);
});

it("retries the webhook, with names escaped for Slack and no arguments", async () => {
  const token = await tokenOf("<!channel>&`");
  webhookFailures = 1;
  const link = await linkFor("drop", { n: "secret" }, token);
  await expect
    .poll(() => posted.find((message) => message.includes(link)))
    .toMatch(/^`&lt;!channel&gt;&amp;'`.*`db__drop`/);
  expect(posted.join()).not.toContain("secret");
});

it("bounds each user's waiting calls, and no other's", async () => {
  const token = await tokenOf("flood");
  const reasons = await Promise.all(Array.from({ length: 102 }, () => reasonOf("drop", fresh(), token)));
  expect(reasons.filter((reason) => reason === "too_many_approvals")).toHaveLength(2);
  expect(await reasonOf("drop", fresh())).toBe("approval_required");
});

it("has the aggregator ask for an approval that Check, knowing the tool otherwise, did not", async () => {
  const classOf = vi.spyOn(app.runtime.current().policy, "classOf");
  const viaCheckThatSeesRead = async (token, headers = {}) => {
    classOf.mockReturnValueOnce("read");
    return (await post(call("db__note", { n: 0 }), token, headers)).json;
  };
  const token = await tokenOf("ana");
  const { error } = await viaCheckThatSeesRead(token, { "x-mcp-approvals": "forged.1" });
  expect((await decide(error.data.url, as("ana"))).status).toBe(303);
  expect([(await viaCheckThatSeesRead(token)).error, (await viaCheckThatSeesRead(token)).error.data.reason]).toEqual([
    undefined,
    "approval_required",
  ]);
  classOf.mockRestore();
});

it("uses up an approval that Check asked for, though the aggregator knows the tool otherwise", async () => {
  const classOf = vi.spyOn(app.runtime.current().policy, "classOf");
  const token = await tokenOf("ana");
  const viaCheckThatSeesWrite = async () => {
    classOf.mockReturnValueOnce("write");
    return (await attempt("get_x", {}, token)).json;
  };
  await decide((await viaCheckThatSeesWrite()).error.data.url, as("ana"));
  expect(await viaCheckThatSeesWrite()).toHaveProperty("result");
  expect((await viaCheckThatSeesWrite()).error.data.reason).toBe("approval_required");
  classOf.mockRestore();
});

it("counts an approval as used whose call was allowed, and never came to the aggregator", async () => {
  const args = fresh();
  const link = await linkFor("drop", args);
  await decide(link);
  await app.store.approvals.claim(new URL(link).searchParams.get("id"));
  advance(6);
  expect(await reasonOf("drop", args)).toBe("approval_required");
});

it("keeps an approval whose call Check refuses for the size of its headers", async () => {
  const body = call("drop", fresh());
  await decide((await post(body, "admin-token", {}, "/db/mcp")).json.error.data.url);
  await app.reconfigure((url) => {
    const config = configWith(RULES)(url);
    return { ...config, serverAuth: { ...config.serverAuth, limits: { maxHeaderBytes: 8192 } } };
  });
  const padded = await post(body, "admin-token", { "x-padding": "x".repeat(8000) }, "/db/mcp");
  await app.reconfigure(configWith(RULES));
  expect(padded.reason).toBe("identity_too_large");
  expect((await post(body, "admin-token", {}, "/db/mcp")).reason).toBeUndefined();
});

describe("a request that was stored with no upstream", () => {
  async function storeRequest(args) {
    const { ownTokens, policy } = app.runtime.current();
    const id = `stored-${args.n}`;
    const fingerprint = hash("sha256", `["bearer","admin",null,"db","drop",{"n":${args.n}}]`);
    const rules = [policy.approvals.all[0].fingerprint];
    await app.store.approvals.add({
      id,
      callKey: ownTokens.keys.digests("approval", fingerprint)[0],
      issuer: "bearer",
      subject: "admin",
      details: { createdAt: Date.now(), server: "db", tool: "drop", rules, sources: [] },
      arguments: ownTokens.keys.seal(`approval arguments ${id}`, JSON.stringify(args)),
      expiresAt: Date.now() + 60_000,
    });
    return `${url}/console/approval?id=${id}`;
  }

  it("can be approved, and lets its call run once", async () => {
    const args = fresh();
    expect((await decide(await storeRequest(args))).status).toBe(303);
    expect(await reasonOf("drop", args)).toBe("ran");
    expect(await reasonOf("drop", args)).toBe("approval_required");
  });

  it("lets nothing run where its server has two upstreams", async () => {
    const args = fresh();
    expect((await decide(await storeRequest(args))).status).toBe(303);
    await app.reconfigure((url) => ({ ...configWith(RULES)(url), routes: [{ path: "/prod/mcp", server: "db" }] }));
    const reason = await reasonOf("drop", args);
    await app.reconfigure(configWith(RULES));
    expect(reason).toBe("approval_required");
  });
});

it("binds an approval to the request's host on a route with no upstream", async () => {
  await app.reconfigure((url) => ({ ...configWith(RULES)(url), routes: [{ path: "/any/mcp", server: "db" }] }));
  const body = call("drop", fresh());
  const tryAt = (host) => post(body, "admin-token", { host }, "/any/mcp");
  await decide((await tryAt("staging.example")).json.error.data.url);
  const [elsewhere, asAsked] = [await tryAt("prod.example"), await tryAt("staging.example")];
  await app.reconfigure(configWith(RULES));
  expect(elsewhere.reason).toBe("approval_required");
  expect(asAsked.reason).not.toBe("approval_required");
});

it("answers selected calls with 503 while the store is down, and touches it for no others", async () => {
  const findByCall = vi.spyOn(app.store.approvals, "findByCall").mockRejectedValue(new Error("down"));
  expect([await reasonOf("get_x", {}), (await post(initialize())).status, findByCall.mock.calls]).toEqual([
    "ran",
    200,
    [],
  ]);
  expect(await attempt("drop", fresh())).toMatchObject({ status: 503, reason: "store_unavailable" });
  findByCall.mockRestore();
});

it.each([
  [{ tools: [], approvers: "self" }, /tools must list at least one/],
  [{ tools: ["*"], approvers: {} }, /approvers.*at least one role or subject/],
  [{ tools: ["*"], approvers: "self", expires: "soon" }, /expires must be a duration/],
  [{ tools: ["*"], approvers: "self", when: "args." }, /when/],
  [{ tools: ["*"], approvers: "self" }, /needs the console/],
])("refuses the rule %j", (rule, problem) => {
  expect(errorsOf({ serverAuth: { approvals: [rule] } }).join()).toMatch(problem);
});
