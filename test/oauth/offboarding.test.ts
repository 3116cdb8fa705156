import { decodeJwt } from "jose";
import { afterEach, describe, expect, it, vi } from "vitest";
import { groundsOf, recheckIdentity } from "../../src/decision/recheck-identity.js";
import { issuerOf } from "../../src/oauth/context.js";
import { createPersonalToken } from "../../src/oauth/personal-tokens.js";
import { grantIdOf } from "../../src/oauth/refresh-token-family.js";
import { revokeUserAccess } from "../../src/oauth/revoke-access.js";
import { sealLogin } from "../../src/oauth/upstream/recheck-grant.js";
import { recheckUser } from "../../src/oauth/upstream/recheck-user.js";
import { startIdp, surfer } from "../support/idp.js";
import { advance, inProcess } from "../support/in-process.js";
import { oauthAuth, register } from "../support/oauth.js";
import { call } from "../support/rpc.js";

afterEach(() => vi.useRealTimers());

const acl = {
  default: "deny",
  roles: {
    reader: [{ server: "s", access: "*", tools: ["get"] }],
    writer: [{ server: "s", access: "*", tools: ["get", "put"] }],
    guest: [{ server: "s", access: "*", tools: ["get"], deny: true }],
  },
};

const server = await inProcess((url) => ({ serverAuth: oauthAuth(url) }));
const [corp, other] = [await startIdp(`${server.url}/oauth/callback`), await startIdp(`${server.url}/oauth/callback`)];
const configure = (upstreams = [corp.config({ name: "corp" })], oauthAs = {}) =>
  server.reconfigure((url) => ({
    routes: [{ path: "/s", server: "s" }],
    console: { enabled: true },
    serverAuth: oauthAuth(url, { trustedSourceCidrs: undefined, upstreams, ...oauthAs }, { acl }),
  }));
await configure();
const app = await register(server.url);
const issuer = () => ({ config: server.runtime.current().ownTokens.config, store: server.store });

afterEach(async () => {
  Object.assign(corp, { down: false, refusal: undefined, refreshSeconds: undefined });
  await configure();
});

let people = 0;
function hire(groups = ["reader"]) {
  const name = `user${++people}`;
  corp.users[name] = { groups };
  return name;
}

const login = async (name, upstream?) =>
  (await app.redeem((await surfer(name, upstream).go(app.link())).back.code)).json;

async function openConsole(name, upstream?) {
  const browser = surfer(name, upstream);
  await browser.go(`${server.url}/console`);
  const page = `${server.url}/console/tokens`;
  const proof = /name="proof" value="(.*?)"/.exec((await browser.open(page)).text)[1];
  return {
    isOpen: async () => (await browser.open(page)).status === 200,
    page: async () => (await browser.open(page)).text,
    makeToken: async () =>
      /id="token"[^>]*>(.*?)</.exec((await browser.open(page, { proof, do: "create", name: "nightly" })).text)?.[1],
  };
}

/** A console session, a personal token made there, and after those a connector's login. */
async function equip(name, upstream?) {
  const session = await openConsole(name, upstream);
  const personal = await session.makeToken();
  expect(await server.verdict(personal)).toBe("allowed");
  return { session, personal, ...(await login(name, upstream)) };
}

const uses = async (token) => [
  await server.verdict(token, "/s", call("get")),
  await server.verdict(token, "/s", call("put")),
];

async function rechecks(result) {
  const { values } = await server.metrics.upstreamRechecks.get();
  return values.find(({ labels }) => labels.result === result)?.value ?? 0;
}

describe("a provider's answer to a refresh", () => {
  it.each([
    [400, "invalid_grant"],
    [400, "invalid_request"],
    [400, "interaction_required"],
    [400, "login_required"],
    [403, "access_denied"],
  ])("%i %s ends the login, the personal tokens and the console session", async (status, error) => {
    const { session, personal, access_token, refresh_token } = await equip(hire());
    const bystander = await equip(hire());
    corp.refusal = { status, error };
    expect((await app.refresh(refresh_token)).json.error).toBe("invalid_grant");
    corp.refusal = undefined;
    expect([await server.verdict(access_token), await server.verdict(personal)]).toEqual([
      "token_revoked",
      "token_revoked",
    ]);
    expect([await session.isOpen(), await session.makeToken()]).toEqual([false, undefined]);
    expect([await server.verdict(bystander.personal), await bystander.session.isOpen()]).toEqual(["allowed", true]);
  });

  it.each([
    [401, "invalid_client", "client_refused"],
    [400, "unauthorized_client", "client_refused"],
    [401, "access_denied", "client_refused"],
    [400, "temporarily_unavailable", "unavailable"],
    [429, "rate_limited", "unavailable"],
    [500, "invalid_request", "unavailable"],
  ])("%i %s logs nobody out, counts as %s, and past the bound puts refreshes off", async (status, error, result) => {
    await configure(undefined, { upstreamOutageSeconds: 100 });
    const first = await login(hire());
    const before = await rechecks(result);
    corp.refusal = { status, error };
    const { refresh_token } = (await app.refresh(first.refresh_token)).json;
    expect([refresh_token, await rechecks(result)]).toEqual([expect.any(String), before + 1]);
    advance(101);
    const late = await app.refresh(refresh_token);
    expect([late.status, late.json.error, late.headers["retry-after"]]).toEqual([503, "temporarily_unavailable", "60"]);
    corp.refusal = undefined;
    expect((await app.refresh(refresh_token)).status).toBe(200);
  });

  it("that renews the login and withholds the groups is an outage, in which the new refresh token is kept", async () => {
    await configure(undefined, { upstreamOutageSeconds: 100 });
    const { refresh_token } = await login(hire());
    corp.down = "/me";
    advance(101);
    expect((await app.refresh(refresh_token)).status).toBe(503);
    corp.down = false;
    expect((await app.refresh(refresh_token)).status).toBe(200);
  });

  it("that is about one login alone leaves the user's newer ones, and their tokens", async () => {
    const name = hire();
    const older = await login(name);
    const { personal, session } = await equip(name);
    corp.refusal = { status: 400, error: "invalid_request", times: 1 };
    expect((await app.refresh(older.refresh_token)).json.error).toBe("invalid_grant");
    expect([await server.verdict(personal), await session.isOpen()]).toEqual(["allowed", true]);
  });
});

describe("a personal token", () => {
  it("is gone for good once its owner was removed, and only waits where the provider wanted a new login", async () => {
    const [left, asked] = [hire(), hire()];
    const held = [await equip(left), await equip(asked)];
    corp.users[left] = undefined;
    await app.refresh(held[0].refresh_token);
    corp.refusal = { status: 400, error: "interaction_required" };
    await app.refresh(held[1].refresh_token);
    corp.refusal = undefined;
    corp.users[left] = { groups: ["reader"] };
    await Promise.all([login(left), login(asked)]);
    expect(await Promise.all(held.map(({ personal }) => server.verdict(personal)))).toEqual([
      "token_revoked",
      "allowed",
    ]);
    expect(await held[1].session.isOpen()).toBe(false);
  });

  it("ends, with its stream and the session, though no client refreshes", async () => {
    const name = hire();
    const { personal, session } = await equip(name);
    const snapshot = server.runtime.current();
    const caller = (await snapshot.ownTokens.read(personal)).identity;
    const stream = { caller, peer: "", grounds: groundsOf(caller, snapshot) };
    corp.users[name] = undefined;
    expect(recheckIdentity(stream, snapshot)).toBeUndefined();
    advance(301);
    await expect.poll(() => server.verdict(personal)).toBe("token_revoked");
    expect([recheckIdentity(stream, snapshot), await session.isOpen()]).toEqual([expect.any(String), false]);
  });

  it("is watched through a connector's login, which still refreshes after the server has used it", async () => {
    const name = hire();
    const { personal, refresh_token } = await equip(name);
    const before = await rechecks("ok");
    await recheckUser(issuerOf(server.runtime.current()), name);
    expect(await rechecks("ok")).toBeGreaterThan(before);
    const renewed = await app.refresh(refresh_token);
    expect(renewed.status).toBe(200);
    await app.post("/revoke", { token: renewed.json.refresh_token });
    expect(await recheckUser(issuerOf(server.runtime.current()), name)).toBe("ok");
    corp.users[name] = undefined;
    expect([await recheckUser(issuerOf(server.runtime.current()), name), await server.verdict(personal)]).toEqual([
      "refused",
      "token_revoked",
    ]);
  });

  it("that the command makes for a user of connectors alone is watched too", async () => {
    const subject = hire();
    await login(subject);
    advance(301);
    const row = server.store.db.selectFrom("users").select("ask_at").where("subject", "=", subject);
    await expect.poll(() => row.executeTakeFirst()).toEqual({ ask_at: null });
    const { config, ownTokens } = server.runtime.current();
    const order = { name: "n", issuer: server.url, subject, roles: ["reader"], scopes: [] };
    const { token } = await createPersonalToken(config, ownTokens.keys, server.store, order);
    expect(await server.verdict(token)).toBe("allowed");
    corp.users[subject] = undefined;
    advance(301);
    await expect.poll(() => server.verdict(token)).toBe("token_revoked");
  });

  it.each([
    [
      "an answer was lost",
      async (ask) => {
        corp.down = true;
        await ask();
        corp.down = false;
      },
    ],
    ["our client has changed", () => configure([corp.config({ name: "corp", clientId: "another" })])],
  ])("only waits after invalid_grant where %s", async (_cause, happen) => {
    const name = hire();
    const { personal } = await equip(name);
    const ask = () => recheckUser(issuerOf(server.runtime.current()), name);
    await happen(ask);
    corp.refusal = { status: 400, error: "invalid_grant" };
    await ask();
    expect(await server.verdict(personal)).toBe("token_revoked");
    corp.refusal = undefined;
    await configure();
    await login(name);
    expect(await server.verdict(personal)).toBe("allowed");
  });

  it("does not pass to the next holder of an email address", async () => {
    await configure([corp.config({ name: "corp", subjectClaim: "email" })]);
    const [first, next] = [hire(), hire()];
    for (const name of [first, next])
      Object.assign(corp.users[name], { email: "desk@example.com", email_verified: true });
    const { personal, access_token } = await equip(first);
    const { back } = await surfer(first).go(app.link());
    expect(await (await openConsole(next)).page()).toContain("You have no tokens");
    expect([await server.verdict(personal), await server.verdict(access_token)]).toEqual([
      "token_revoked",
      "token_revoked",
    ]);
    expect((await app.redeem(back.code)).json.error).toBe("invalid_grant");
  });

  it("leaves each new holder of an email address their first login", async () => {
    await configure([corp.config({ name: "corp", subjectClaim: "email" })]);
    for (const name of [hire(), hire(), hire()]) {
      Object.assign(corp.users[name], { email: "shift@example.com", email_verified: true });
      const { access_token, refresh_token } = await login(name);
      expect(await server.verdict(access_token)).toBe("allowed");
      expect((await app.refresh(refresh_token)).status).toBe(200);
    }
  });

  it("does not survive a revocation that comes while it is being made", async () => {
    const name = hire();
    const session = await openConsole(name);
    const { personalTokens } = server.store;
    const add = personalTokens.add.bind(personalTokens);
    vi.spyOn(personalTokens, "add").mockImplementationOnce(async (...record) => {
      await revokeUserAccess(issuer(), name);
      await add(...record);
    });
    expect([await session.makeToken(), await personalTokens.list({ subject: name })]).toEqual([undefined, []]);
  });

  it("cannot be made by the session of someone who has just been removed", async () => {
    const name = hire();
    const session = await openConsole(name);
    corp.users[name] = undefined;
    expect(await session.makeToken()).toBeUndefined();
  });

  it("waits out a long outage", async () => {
    await configure(undefined, { upstreamOutageSeconds: 100 });
    const personal = await (await openConsole(hire())).makeToken();
    corp.down = true;
    advance(301);
    await expect.poll(() => server.verdict(personal)).toBe("issuer_unavailable");
    corp.down = false;
    advance(301);
    await expect.poll(() => server.verdict(personal)).toBe("allowed");
  });

  it.each([
    [["writer"], ["reader"], ["allowed", "acl_denied"]],
    [["reader"], ["writer"], ["allowed", "acl_denied"]],
    [["writer"], ["writer", "guest"], ["acl_denied", "allowed"]],
    [["writer", "guest"], ["writer"], ["acl_denied", "allowed"]],
    [["writer"], [], ["acl_denied", "acl_denied"]],
  ])("made with %j, whose owner now has %j, may do only what both may", async (before, after, expected) => {
    const name = hire(before);
    const { personal, refresh_token } = await equip(name);
    corp.users[name].groups = after;
    await app.refresh(refresh_token);
    expect(await uses(personal)).toEqual(expected);
  });

  it("stops when its owner comes back outside the allowed groups", async () => {
    await configure([corp.config({ name: "corp", allowedGroups: ["reader"] })]);
    const name = hire();
    const { personal } = await equip(name);
    corp.users[name].groups = ["writer"];
    expect((await surfer(name).go(app.link())).back.error).toBe("access_denied");
    expect(await server.verdict(personal)).toBe("token_revoked");
  });
});

describe("a provider that says when its refresh token runs out", () => {
  it("has clients refresh in half that time", async () => {
    corp.refreshSeconds = 1800;
    const { expires_in, refresh_token } = await login(hire());
    expect(Math.abs(expires_in - 900)).toBeLessThan(10);
    corp.refreshSeconds = 86_400;
    expect((await app.refresh(refresh_token)).json.expires_in).toBe(3600);
  });

  it("costs a user no personal token by refusing it after that", async () => {
    corp.refreshSeconds = 100;
    const name = hire();
    const { personal, refresh_token } = await equip(name);
    advance(101);
    corp.refusal = { status: 400, error: "invalid_grant" };
    await app.refresh(refresh_token);
    expect(await server.verdict(personal)).toBe("token_revoked");
    corp.refusal = undefined;
    await login(name);
    expect(await server.verdict(personal)).toBe("allowed");
  });

  it.each([1, 0])("costs none by refusing it just after saying that %i seconds are left", async (seconds) => {
    corp.refreshSeconds = 100;
    const name = hire();
    const { personal, refresh_token } = await equip(name);
    advance(99);
    corp.refreshSeconds = seconds;
    const last = (await app.refresh(refresh_token)).json;
    corp.refusal = { status: 400, error: "invalid_grant" };
    expect((await app.refresh(last.refresh_token)).json.error).toBe("invalid_grant");
    corp.refusal = undefined;
    await login(name);
    expect(await server.verdict(personal)).toBe("allowed");
  });
});

it("a login with no refresh token from its provider follows the user's later logins", async () => {
  await configure([corp.config({ name: "corp", scopes: ["profile"], allowedGroups: ["reader"] })]);
  const name = hire(["reader", "writer"]);
  const first = await login(name);
  corp.users[name].groups = ["reader"];
  await login(name);
  const { access_token, refresh_token } = (await app.refresh(first.refresh_token)).json;
  expect(decodeJwt(access_token).groups).toEqual(["reader"]);
  corp.users[name].groups = [];
  await surfer(name).go(app.link());
  expect((await app.refresh(refresh_token)).json.error).toBe("invalid_grant");
});

describe("an upstream that keeps its name and changes its issuer", () => {
  const swap = () => configure([other.config({ name: "corp" })]);

  it("is sent nothing of the old one's, and its users own nothing of their namesakes'", async () => {
    const name = hire();
    const { personal, session, refresh_token } = await equip(name);
    other.users[name] = { groups: ["reader"] };
    const { back } = await surfer(name).go(app.link());
    await swap();
    expect((await app.redeem(back.code)).json.error).toBe("invalid_grant");
    const asked = other.seen.length;
    expect([(await app.refresh(refresh_token)).json.error, other.seen.length]).toEqual(["invalid_grant", asked]);
    expect([await server.verdict(personal), await session.isOpen()]).toEqual(["token_revoked", false]);
    const namesake = await openConsole(name);
    expect(await namesake.page()).toContain("You have no tokens");
    expect([await server.verdict(personal), await session.isOpen()]).toEqual(["token_revoked", false]);
  });

  it("is not sent the refresh token of a login that was stored without its issuer", async () => {
    const name = hire();
    const { refresh_token } = await login(name);
    const where = ["id", "=", grantIdOf(refresh_token)];
    const { data } = await server.store.db
      .selectFrom("grants")
      .select("data")
      .where(...where)
      .executeTakeFirst();
    const upstream = sealLogin(refresh_token, { name: "corp", sub: name, refreshToken: "old" });
    const change = { data: JSON.stringify({ ...JSON.parse(data), upstream }) };
    await server.store.db
      .updateTable("grants")
      .set(change)
      .where(...where)
      .execute();
    await swap();
    const asked = other.seen.length;
    expect([(await app.refresh(refresh_token)).json.error, other.seen.length]).toEqual(["invalid_grant", asked]);
  });

  it("loses no personal token where the change is taken back before anyone logs in", async () => {
    const { personal } = await equip(hire());
    await swap();
    await configure();
    expect(await server.verdict(personal)).toBe("allowed");
  });
});

describe("a second upstream, which renames the first one's users", () => {
  const addSecond = () => configure([corp.config({ name: "corp" }), other.config({ name: "other" })]);

  it("leaves their tokens theirs, and revoking the new name ends them; a namesake's does not", async () => {
    const name = hire();
    const { personal, access_token } = await equip(name);
    await addSecond();
    expect(await (await openConsole(name, "corp")).page()).toContain("nightly");
    expect((await server.runtime.current().ownTokens.read(personal)).identity.subject).toBe(`corp:${name}`);
    await revokeUserAccess(issuer(), `other:${name}`);
    expect([await server.verdict(personal), await server.verdict(access_token)]).toEqual(["allowed", "allowed"]);
    await revokeUserAccess(issuer(), `corp:${name}`);
    expect([await server.verdict(personal), await server.verdict(access_token)]).toEqual([
      "token_revoked",
      "token_revoked",
    ]);
  });

  it("lets the old name revoke what the new one holds, and the new one before it has logged in", async () => {
    const [one, two] = [hire(), hire()];
    const earlier = [await equip(one), await equip(two)];
    await addSecond();
    const later = await login(one, "corp");
    expect(decodeJwt(later.access_token).sub).toBe(`corp:${one}`);
    await revokeUserAccess(issuer(), one);
    await revokeUserAccess(issuer(), `corp:${two}`);
    expect([await server.verdict(later.access_token), await server.verdict(earlier[1].personal)]).toEqual([
      "token_revoked",
      "token_revoked",
    ]);
  });
});

it("a spent callback that is reloaded uses up nobody's logins", async () => {
  const limited = { registration: { perMinute: 3 } };
  await configure(undefined, limited);
  advance(3000);
  const browser = surfer(hire());
  const { location } = await browser.go(app.link(), (address) => address.includes("/oauth/callback?"));
  const cookies = [...browser.cookies];
  const statuses = [];
  for (let count = 0; count < 6; count++) {
    for (const pair of cookies) browser.cookies.set(...pair);
    statuses.push((await browser.open(location)).status);
  }
  expect(statuses).toEqual([303, 400, 400, 400, 400, 400]);
  expect((await login(hire())).access_token).toBeDefined();
});
