import { describe, expect, it } from "vitest";
import { REASONS } from "../../src/decision/reasons.js";
import { TEAM } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { bearer, call, request } from "../support/rpc.js";

const routes = [
  { path: "/github/mcp", server: "github" },
  { path: "/github/mcp", host: "Other.example.com", server: "other" },
  { path: "/pass/mcp", server: "pass", forwardCredential: true },
];

function asReader(serverAuth = {}, shared?) {
  const ask = decider(
    {
      mcpServers: { s: { command: "x", tool_acl: { read: ["look"] } } },
      routes,
      serverAuth: { ...TEAM, ...serverAuth },
    },
    shared,
  );
  return (body?, { headers = {}, ...rest } = {}) =>
    ask(body, { headers: { ...bearer("reader-token"), ...headers }, ...rest });
}

const ask = asReader();
const READ = call("github__list_issues");
const WRITE = call("github__create_issue");

it("never has a zero code for a denial", () => {
  expect(Object.values(REASONS).filter(({ grpcCode }) => !(grpcCode > 0))).toEqual([]);
});

describe("an allow", () => {
  it("names the caller in headers that hold any text", async () => {
    const tokens = { t: { subject: " josé\r\nx: 100%", roles: ["a,b", "😀", "\ud800", "two words"] } };
    const { header } = await decider({ serverAuth: { providers: ["bearer"], bearer: { tokens } } })(READ, {
      headers: bearer("t"),
    });
    expect(header["x-mcp-subject"]).toBe("%20jos%C3%A9%0D%0Ax: 100%25");
    expect(header["x-mcp-roles"]).toBe("a%2Cb,%F0%9F%98%80,%EF%BF%BD,two words");
  });

  it("replaces or removes each trusted header and its twins, for the anonymous too", async () => {
    const forged = [
      "x_mcp_subject",
      "x-mcp_roles",
      "x_mcp_assertion",
      "x-forwarded-user",
      "x_forwarded_groups",
      "x-auth-request-email",
      "mcp_session_id",
    ];
    const headers = Object.fromEntries([...forged, "x-mcp-roles", "x_harmless"].map((name) => [name, "admin"]));
    const { header, removeHeaders } = await decider({})(READ, { headers });
    expect(header).toEqual({ "x-mcp-subject": "anonymous", "x-mcp-roles": "", "x-mcp-assertion": expect.any(String) });
    expect(removeHeaders.toSorted()).toEqual([...forged, "authorization", "x-forwarded-groups"].toSorted());
  });

  it("leaves the credential only on a route that asks for it", async () => {
    expect((await ask(call("list"), { path: "/github/mcp" })).removeHeaders).toContain("authorization");
    expect((await ask(call("list"), { path: "/pass/mcp" })).removeHeaders).toEqual([
      "x-forwarded-user",
      "x-forwarded-groups",
    ]);
  });

  it("of a public path names nobody", async () => {
    const decision = await ask(undefined, { path: "/.well-known/oauth-protected-resource/github/mcp" });
    expect(Object.keys(decision.header)).toEqual(["x-mcp-assertion"]);
    expect(decision.removeHeaders).toEqual(expect.arrayContaining(["authorization", "x-mcp-subject", "x-mcp-roles"]));
  });
});

describe("a denial by the ACL", () => {
  it("answers the request's own id", async () => {
    const denial = await ask(JSON.stringify(WRITE).replace('"id":1', '"id":9007199254740993'));
    expect(denial).toMatchObject({
      grpcCode: 7,
      status: 200,
      header: { "x-mcp-authz-reason": "acl_denied", "content-type": "application/json" },
    });
    expect(denial.json.error).toMatchObject({ code: 403, data: { reason: "acl_denied" } });
    expect(denial.body).toContain('"id":9007199254740993,');
  });

  it("is 403 by choice, or with no id to answer", async () => {
    expect((await asReader({ denyStatus: 403 })(WRITE)).status).toBe(403);
    expect((await ask({ ...WRITE, id: undefined })).status).toBe(403);
  });

  it("of one member denies a batch, and answers each request in it", async () => {
    expect((await ask([READ, request("ping")])).allowed).toBe(true);
    const denial = await ask([READ, { ...WRITE, id: undefined }, request("ping", {}, "p")]);
    expect(denial.json.map(({ id, error }) => [id, error.code])).toEqual([
      [1, 403],
      ["p", 403],
    ]);
  });

  it.each([
    request("resources/read", { uri: "s__a://b" }),
    request("resources/subscribe", { uri: "s__a://b" }),
    request("prompts/get", { name: "s__p" }),
    request("completion/complete", { ref: { type: "ref/prompt", name: "s__p" } }),
    request("subscriptions/listen", { notifications: { resourceSubscriptions: ["s__a://b"] } }),
  ])("covers $method", async (body) => {
    expect((await ask(body)).allowed).toBe(true);
    expect((await ask(body, { headers: bearer("guest-token") })).reason).toBe("acl_denied");
  });
});

it("challenges for a credential before it reads the body", async () => {
  const jwt = { issuers: [{ issuer: "https://idp.example", audience: "a" }] };
  const challenge = async (serverAuth, authorization, rest = {}) => {
    const denial = await asReader(serverAuth)("not json", { headers: { authorization }, ...rest });
    expect([denial.grpcCode, denial.status]).toEqual([16, 401]);
    return denial.header["www-authenticate"];
  };
  expect(await challenge({}, undefined)).toBe("Bearer");
  expect(await challenge({}, "Bearer no")).toBe('Bearer error="invalid_token"');
  const oauth = { providers: ["jwt"], jwt };
  const metadata = (base, path) => `Bearer resource_metadata="${base}/.well-known/oauth-protected-resource${path}"`;
  expect(await challenge(oauth, undefined)).toBe(metadata("https://mcp.example.com", "/mcp"));
  const published = { ...oauth, publicUrl: "https://public.example/" };
  expect(await challenge(published, undefined)).toBe(metadata("https://public.example", "/mcp"));
  expect(await challenge(published, undefined, { host: "other.example.com", path: "/github/mcp" })).toBe(
    metadata("https://other.example.com", "/github/mcp"),
  );
});

it("allows the methods with no target, and responses, to any authenticated caller", async () => {
  const methods = `initialize server/discover ping logging/setLevel tools/list prompts/list resources/list resources/templates/list tasks/list
    notifications/initialized notifications/cancelled notifications/progress notifications/roots/list_changed notifications/tasks/status`;
  const bodies = [
    ...methods.split(/\s+/).map((method) => request(method)),
    { jsonrpc: "2.0", id: 1, result: {} },
    undefined,
  ];
  for (const body of bodies) {
    expect((await ask(body, { headers: bearer("guest-token") })).allowed).toBe(true);
    expect((await ask(body, { headers: bearer("wrong") })).status).toBe(401);
  }
  expect((await ask(undefined, { method: "DELETE" })).allowed).toBe(true);
});

it("denies an unknown method unless it is listed, and listing a known one opens nothing", async () => {
  for (const method of ["events/subscribe", "Tools/Call", "constructor"])
    expect((await ask(request(method))).reason).toBe("unknown_method");
  const lenient = asReader({ allowedMethods: ["events/subscribe", "tools/call"] });
  expect((await lenient(request("events/subscribe"))).allowed).toBe(true);
  expect((await lenient(WRITE)).reason).toBe("acl_denied");
});

it("reads names by the route", async () => {
  const target = async (name, rest) => (await ask(call(name), rest)).facts.evaluations[0].target;
  expect(await target("s__look", { path: "/mcp?x=/github/mcp" })).toMatchObject({ server: "s", name: "look" });
  expect(await target("look", { path: "/servers/s/mcp" })).toMatchObject({ server: "s", name: "look" });
  expect(await target("s__look", { path: "/github/mcp" })).toMatchObject({ server: "github", name: "s__look" });
  expect(await target("x", { path: "/github/mcp", host: "OTHER.example.com:443" })).toMatchObject({ server: "other" });
  expect((await ask(call("list_issues"))).reason).toBe("unprefixed_name");
});

const length = JSON.stringify(READ).length;
const base64 = (text) => `=?base64?${Buffer.from(text).toString("base64")}?=`;

it.each([
  ...["/", "/mcp/", "/MCP", "/servers/none/mcp", "/.well-known/oauth-protected-resource/none", "/metrics"].map(
    (path) => [{ path }, 404, "unknown_route"],
  ),
  ...[
    "//mcp",
    "//host/mcp",
    "/a/../mcp",
    "/github%2Fmcp",
    "/github%5cmcp",
    "/mcp;x",
    "/.well-known/oauth-protected-resource/..;/mcp",
    "",
  ].map((path) => [{ path }, 400, "ambiguous_path"]),
  [{ host: 'a"b' }, 400, "ambiguous_path"],
  [{ method: "PUT" }, 405, "method_not_allowed"],
  [{ method: "CONNECT" }, 400, "upgrade_refused"],
  [{ headers: { upgrade: "websocket" } }, 400, "upgrade_refused"],
  [{ method: "GET" }, 400, "unexpected_body"],
  [
    { method: "DELETE", framing: { bytes: Buffer.alloc(0), size: 0 }, headers: { "content-length": "9" } },
    400,
    "unexpected_body",
  ],
  [{ headers: { authorization: "Bearer reader-token,Bearer admin-token" } }, 400, "repeated_header"],
  [{ headers: { "mcp-session-id": "a,b" } }, 400, "repeated_header"],
  [{ framing: { bytes: Buffer.alloc(0), size: 0, extent: "unstated" } }, 400, "body_missing"],
  [{ framing: { extent: "partial" } }, 413, "body_partial"],
  [{ framing: { extent: "unstated" } }, 400, "body_truncated"],
  [{ framing: { size: length + 1 } }, 400, "body_truncated"],
  [{ headers: { "content-length": `${length + 1}` } }, 400, "body_truncated"],
  [{ headers: { "content-length": "x" } }, 400, "body_truncated"],
  [{ headers: { "content-encoding": "gzip" } }, 415, "unsupported_encoding"],
  [{ headers: { "content-encoding": "identity,br" } }, 415, "unsupported_encoding"],
  ...[
    undefined,
    "text/plain",
    "application/json; charset=utf-16",
    "application/json,text/plain",
    "application/jsonp",
  ].map((type) => [{ headers: { "content-type": type } }, 415, "unsupported_media_type"]),
  [{ headers: { "mcp-method": "tools/list" } }, 400, "header_mismatch"],
  [{ headers: { "mcp-name": "github__get_me" } }, 400, "header_mismatch"],
  [{ headers: { "mcp-name": base64("github__get_me") } }, 400, "header_mismatch"],
  ...["https://evil.example", "https://mcp.example.com", "null", "http://localhost.evil.example"].map((origin) => [
    { headers: { origin } },
    403,
    "origin_not_allowed",
  ]),
])("refuses a permitted call with %j", async (change, status, reason) => {
  const denial = await ask(READ, change);
  expect([denial.status, denial.header["x-mcp-authz-reason"], denial.json.error.data.reason]).toEqual([
    status,
    reason,
    reason,
  ]);
});

it.each([
  { framing: { size: -1 } },
  { framing: { size: 0 }, headers: { "content-length": `${length}` } },
  { headers: { "content-type": 'Application/JSON ; Charset="UTF-8"', "content-encoding": "Identity" } },
  { headers: { "mcp-method": "tools/call", "mcp-name": base64("github__list_issues") } },
  { headers: { origin: "http://localhost:6274" } },
])("allows it with %j, and still decides on the body", async (change) => {
  expect((await ask(READ, change)).allowed).toBe(true);
  expect((await ask(call("github__drop_issues"), change)).allowed).toBe(false);
});

it("refuses a protocol version that contradicts the body, with the code of the specification", async () => {
  const body = request("tools/list", { _meta: { "io.modelcontextprotocol/protocolVersion": "2026-07-28" } }, 7);
  expect((await ask(body, { headers: { "mcp-protocol-version": "2026-07-28" } })).allowed).toBe(true);
  expect((await ask(body, { headers: { "mcp-protocol-version": "2025-11-25" } })).json).toMatchObject({
    id: 7,
    error: { code: -32020 },
  });
});

it("holds each configured limit", async () => {
  const reason = async (limits, body = READ) => (await asReader({ limits })(body)).reason;
  expect([await reason({ maxBodyBytes: length + 1 }), await reason({ maxBodyBytes: length })]).toEqual([
    "allowed",
    "body_too_large",
  ]);
  expect([await reason({ maxJsonDepth: 3 }), await reason({ maxJsonDepth: 2 })]).toEqual(["allowed", "json_too_deep"]);
  expect([await reason({ maxBatchSize: 1 }, [READ]), await reason({ maxBatchSize: 1 }, [READ, READ])]).toEqual([
    "allowed",
    "batch_too_large",
  ]);
});

it("answers a preflight itself, and lets a listed origin read every answer", async () => {
  const browser = asReader({ allowedOrigins: ["https://app.example"], publicUrl: "https://mcp.example.com" });
  const from = (origin, headers = {}) => ({ headers: { origin, authorization: undefined, ...headers } });
  const preflight = await browser(undefined, {
    method: "OPTIONS",
    ...from("https://app.example", { "access-control-request-headers": "mcp-param-x" }),
  });
  expect(preflight).toMatchObject({ allowed: false, status: 204, body: "" });
  expect(preflight.header).toMatchObject({
    "access-control-allow-origin": "https://app.example",
    "access-control-allow-headers": "mcp-param-x",
  });
  expect((await browser(READ, from("https://app.example"))).header["access-control-expose-headers"]).toContain(
    "www-authenticate",
  );
  expect((await browser(READ, from("https://mcp.example.com", bearer("reader-token")))).responseHeaders).toContainEqual(
    ["access-control-allow-origin", "https://mcp.example.com"],
  );
  expect((await browser(undefined, { method: "OPTIONS", ...from("http://localhost:6274") })).status).toBe(403);
});

it("denies with 503 when a check throws, and tells the client nothing of it", async () => {
  const catalog = { tool: () => JSON.parse("secret") };
  const denial = await asReader({}, services({ catalog }))(call("s__x"));
  expect(denial).toMatchObject({ allowed: false, grpcCode: 14, status: 503, reason: "internal_error" });
  expect(denial.body).not.toContain("secret");
});
