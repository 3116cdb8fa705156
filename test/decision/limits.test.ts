import { afterEach, describe, expect, it, vi } from "vitest";
import { errorsOf, TEAM } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { startIssuer } from "../support/issuer.js";
import { bearer, call, request } from "../support/rpc.js";

afterEach(() => void vi.useRealTimers());

describe("scopes", () => {
  const holder = (scopes) => ({ subject: "ana", roles: ["reader"], scopes });
  const ask = decider({
    serverAuth: {
      ...TEAM,
      bearer: {
        tokens: { none: holder([]), base: holder(["base"]), top: holder(["top"]), unscoped: holder(undefined) },
      },
      scopes: [
        { methods: ["tools/*"], require: ["base"] },
        { tools: ["crm__get_*", "crm__x://secret"], require: ["detail"] },
      ],
      scopeHierarchy: { top: ["middle"], middle: ["base", "detail", "top"] },
    },
  });

  it.each([
    ["base", call("crm__list_x"), "allowed"],
    ["base", call("crm__get_x"), "insufficient_scope"],
    ["base", request("resources/read", { uri: "crm__x://secr%65t" }), "insufficient_scope"],
    ["top", call("crm__get_x"), "allowed"],
    ["unscoped", call("crm__get_x"), "allowed"],
    ["none", request("tools/list"), "insufficient_scope"],
    ["none", request("ping"), "allowed"],
    ["none", call("crm__drop"), "acl_denied"],
    ["none", [call("crm__get_x"), call("crm__drop", {}, 2)], "acl_denied"],
  ])("of %s meet %j with %s", async (token, body, reason) => {
    expect((await ask(body, { headers: bearer(token) })).reason).toBe(reason);
  });

  it("are all named in the challenge, those that the token has too", async () => {
    expect(await ask(call("crm__get_x"), { headers: bearer("base") })).toMatchObject({
      status: 403,
      grpcCode: 7,
      header: { "www-authenticate": 'Bearer error="insufficient_scope", scope="base detail"' },
    });
  });
});

describe("rate limits", () => {
  const limited = (rateLimits, shared?) => {
    const ask = decider(
      {
        serverAuth: {
          providers: ["forwarded"],
          acl: { rules: [{ tools: ["s__denied"], policy: "deny" }] },
          rateLimits,
        },
      },
      shared,
    );
    return (body, groups = "", user = "ana") =>
      ask(body, { headers: { "x-forwarded-user": user, "x-forwarded-groups": groups } });
  };
  const passes = async (ask, body, ...who) =>
    (await Promise.all(Array.from({ length: 20 }, () => ask(body, ...who)))).filter(({ allowed }) => allowed).length;
  const hourly = (limit, rest = {}) => ({ limit, window: "1h", ...rest });

  it.each([
    ["", "ana", "s__t", 6],
    ["intern", "ana", "s__t", 2],
    ["intern,manager", "ana", "s__t", 9],
    ["manager", "ben", "s__t", 1],
    ["manager", "ana", "s__export", 3],
    ["intern,admin", "ana", "s__export", 20],
    ["admin", "ben", "s__t", 1],
    ["manager,burst", "ana", "s__t", 4],
  ])("combine for the roles %j of %s on %s to %i", async (groups, user, tool, count) => {
    const ask = limited([
      hourly(6),
      hourly(2, { roles: ["intern"] }),
      hourly(9, { roles: ["manager"] }),
      hourly(1, { subjects: ["ben"] }),
      hourly(3, { tools: ["s__export"] }),
      { roles: ["burst"], limit: 4, window: "1m" },
      { roles: ["admin"], limit: null },
    ]);
    expect(await passes(ask, call(tool), groups, user)).toBe(count);
  });

  it("count only allowed calls, reads and gets, and a batch whole or not at all", async () => {
    const ask = limited([hourly(4), hourly(0, { tools: ["s__never"] })]);
    for (const body of [
      call("s__denied"),
      call("s__never"),
      request("tools/list"),
      request("resources/subscribe", { uri: "s__a:b" }),
    ])
      await passes(ask, body);
    const three = [
      call("s__t"),
      request("resources/read", { uri: "s__a:b" }, 2),
      request("prompts/get", { name: "s__p" }, 3),
    ];
    expect([(await ask(three)).reason, (await ask(three)).reason]).toEqual(["allowed", "rate_limited"]);
    expect(await passes(ask, call("s__t"))).toBe(1);
  });

  it("outlast a reload, and end with the window that Retry-After names", async () => {
    vi.useFakeTimers();
    const shared = services();
    await passes(limited([hourly(3)], shared), call("s__t"));
    const reloaded = limited([hourly(1, { roles: ["other"] }), hourly(5)], shared);
    expect(await passes(reloaded, call("s__t"))).toBe(2);
    vi.advanceTimersByTime(600_000);
    expect(await reloaded(call("s__t", {}, "mine"))).toMatchObject({
      status: 429,
      grpcCode: 8,
      header: { "retry-after": "3000" },
      json: { id: "mine" },
    });
    vi.advanceTimersByTime(3000_000);
    expect(await passes(reloaded, call("s__t"))).toBe(5);
  });

  it.each([{ limit: 1 }, { limit: 1, window: "soon" }, { limit: 1, window: "30d" }])("refuse %j", (rule) => {
    expect(errorsOf({ serverAuth: { rateLimits: [rule] } }).join()).toContain("rateLimits[0].window");
  });
});

it("throttles invalid tokens by address, and not the valid, expired or missing ones from it", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const issuer = await startIssuer();
  const ask = decider({
    serverAuth: { ...TEAM, providers: ["bearer", "jwt"], jwt: { issuers: [issuer.config()] }, maxFailuresPerMinute: 2 },
  });
  const status = async (token, peer = "192.0.2.1") =>
    (await ask(request("ping"), { peer, headers: token ? bearer(token) : {} })).status ?? 200;
  const statuses = [];
  for (const token of ["a", "b", "c", "reader-token", await issuer.sign({ exp: 1 }), undefined])
    statuses.push(await status(token));
  expect([...statuses, await status("d", "192.0.2.2")]).toEqual([401, 401, 429, 200, 401, 401, 401]);
  vi.setSystemTime(Date.now() + 60_000);
  expect(await status("e")).toBe(401);
});
