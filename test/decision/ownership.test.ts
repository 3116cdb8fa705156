import { expect, it } from "vitest";
import { principalOf } from "../../src/identity/provider.js";
import { TEAM } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { bearer, call, request } from "../support/rpc.js";

const tokens = { ...TEAM.bearer.tokens, refreshed: { subject: "reader", roles: ["reader"] } };
const config = {
  routes: [
    { path: "/a", server: "a" },
    { path: "/b", server: "b" },
  ],
  serverAuth: { ...TEAM, providers: ["bearer", "forwarded"], bearer: { tokens } },
};

it("binds a direct route's session to its first principal, across tokens and reloads", async () => {
  const shared = services();
  const use = async (headers, rest = {}, body = request("ping")) =>
    (await decider(config, shared)(body, { path: "/a", headers: { "mcp-session-id": "s1", ...headers }, ...rest }))
      .reason;
  expect(await use(bearer("guest-token"), {}, call("drop"))).toBe("acl_denied");
  expect(await use(bearer("reader-token"))).toBe("allowed");
  expect(await use(bearer("refreshed"))).toBe("allowed");
  expect(await use(bearer("admin-token"))).toBe("foreign_session");
  expect(await use(bearer("admin-token"), { method: "DELETE" }, "")).toBe("foreign_session");
  expect(await use({ ...bearer("admin-token"), "mcp-session-id": undefined }, { path: "/a?sessionId=s1" })).toBe(
    "foreign_session",
  );
  expect(await use({ "x-forwarded-user": "reader" })).toBe("foreign_session");
  expect(await use(bearer("admin-token"), { path: "/b" })).toBe("allowed");
});

it("binds a task that no filter has seen to the first who asks, among those who have started one", async () => {
  const ask = decider(config);
  const use = async (token, body) => (await ask(body, { path: "/a", headers: bearer(token) })).reason;
  expect(await use("reader-token", request("tasks/get", { taskId: "t" }))).toBe("foreign_task");
  for (const token of ["reader-token", "admin-token"])
    await use(token, request("tools/call", { name: "get_x", task: {} }));
  expect(await use("reader-token", request("tasks/get", { taskId: "t" }))).toBe("allowed");
  expect(await use("admin-token", request("tasks/cancel", { taskId: "t" }))).toBe("foreign_task");
  expect(await use("admin-token", request("subscriptions/listen", { notifications: { taskIds: ["t"] } }))).toBe(
    "foreign_task",
  );
});

it("honours a task's owner as version 1 of the shared keys has it", async () => {
  const shared = services();
  const ask = decider(config, shared);
  const use = (token) => ask(request("tasks/get", { taskId: "t" }), { path: "/a", headers: bearer(token) });
  shared.bindings.claim('["a","foreign_task","t"]', principalOf((await use("reader-token")).facts.identity));
  expect((await use("reader-token")).reason).toBe("allowed");
  expect((await use("admin-token")).reason).toBe("foreign_task");
});
