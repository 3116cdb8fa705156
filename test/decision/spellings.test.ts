import { expect, it } from "vitest";
import { classify } from "../../src/policy/classifier/classify.js";
import { TEAM } from "../support/config.js";
import { decider } from "../support/decide.js";
import { bearer, request } from "../support/rpc.js";

const resources = ["file:///srv/HR%20Files/*", "file:///srv/priv%C3%A9/*", "https://wiki.test/secret/*", "db://Prod/*"];
const acl = { roles: { admin: [{ server: "s", access: "*", resources, deny: true }] } };
const routes = [
  { path: "/s", server: "s" },
  { path: "/h", host: "other.example", server: "s" },
];
const ask = decider({ routes, serverAuth: { ...TEAM, acl, publicUrl: "https://mcp.example.com:8443" } });
const headers = bearer("admin-token");
const reason = async (body, more = {}) => (await ask(body, { path: "/s", headers, ...more })).reason;

it.each([
  "file:///srv/HR%20%46iles/a",
  "file:///srv/HR Files/a",
  "file:///srv/priv%c3%a9/a",
  "https://x@wiki.test/secret/a",
  "db://PROD/a",
])("holds a deny against %s, and not against its neighbour", async (uri) => {
  expect(await reason(request("resources/read", { uri }))).toBe("acl_denied");
  expect(await reason(request("resources/read", { uri: uri.replace(/\/a$/, "2/a") }))).toBe("allowed");
});

it.each(["list_push", "list_trim", "list_member_invite", "view_share", "search_index_build"])(
  "does not take %s for a read",
  (name) => {
    expect(classify({ name }).class).not.toBe("read");
  },
);

it("refuses what would take long to inspect", async () => {
  const listen = (count) =>
    request("subscriptions/listen", { notifications: { resourceSubscriptions: Array(count).fill("a:b") } });
  expect([await reason(listen(1000)), await reason(listen(1001))]).toEqual(["allowed", "batch_too_large"]);
  expect(await reason(request("ping", { [`a${"\u0301\u0316".repeat(500_000)}`]: 1 }))).toBe("ambiguous_key");
  expect(await reason(request("resources/read", { uri: "a".repeat(8193) }))).toBe("ambiguous_target");
  expect(await reason(request("ping"), { headers: bearer(`${",".repeat(1_000_000)}x`) })).toBe("invalid_token");
});

it("binds a session that the query names, in any spelling", async () => {
  const as = (token, name) => reason(request("ping"), { path: `/s?${name}=S`, headers: bearer(token) });
  expect([await as("admin-token", "sessionid"), await as("reader-token", "session_id")]).toEqual([
    "allowed",
    "foreign_session",
  ]);
});

it("gives a route on another host the public port, and its server the roles only once", async () => {
  expect(ask.snapshot.routes.find("other.example", "/h").base).toBe("https://other.example:8443");
  const { header } = await ask(request("ping"), { path: "/s", headers });
  expect([
    header["x-mcp-roles"],
    ask.snapshot.assertions.verify(header["x-mcp-assertion"], "direct:/s").caller.roles,
  ]).toEqual(["admin", []]);
});

it("answers an unknown method as each era expects", async () => {
  const modern = { ...headers, "mcp-protocol-version": "2026-07-28" };
  expect(await ask(request("made/up"), { headers: modern })).toMatchObject({
    reason: "unknown_method",
    status: 404,
    json: { error: { code: -32601 } },
  });
  expect(await ask(request("made/up"), { headers })).toMatchObject({ status: 200, json: { error: { code: 403 } } });
});
