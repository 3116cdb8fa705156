import { afterEach, expect, it, vi } from "vitest";
import { Bindings } from "../../src/decision/bindings.js";
import { TEAM } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { bearer, call, request } from "../support/rpc.js";

afterEach(() => void vi.useRealTimers());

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

it("binds tasks in the same way", async () => {
  const ask = decider(config);
  const use = async (token, body) => (await ask(body, { path: "/a", headers: bearer(token) })).reason;
  expect(await use("reader-token", request("tasks/get", { taskId: "t" }))).toBe("allowed");
  expect(await use("admin-token", request("tasks/cancel", { taskId: "t" }))).toBe("foreign_task");
  expect(await use("admin-token", request("subscriptions/listen", { notifications: { taskIds: ["t"] } }))).toBe(
    "foreign_task",
  );
});

it("is bounded without letting anyone push another's binding out", () => {
  vi.useFakeTimers();
  const bindings = new Bindings({ total: 3, perPrincipal: 2, idleMs: 100_000 });
  bindings.claim("kept", "ana");
  for (let n = 0; n < 50; n++) expect(bindings.claim(`flood${n}`, "eve")).toBe("owned");
  expect([bindings.claim("kept", "eve"), bindings.claim("new", "ben")]).toEqual(["foreign", "full"]);
  vi.advanceTimersByTime(70_000);
  bindings.claim("kept", "ana");
  vi.advanceTimersByTime(70_000);
  expect([bindings.claim("kept", "eve"), bindings.claim("new", "ben")]).toEqual(["foreign", "owned"]);
});
