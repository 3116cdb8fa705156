import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeJwt } from "jose";
import { describe, expect, it } from "vitest";
import { startIdp, surfer } from "../support/idp.js";
import { inProcess } from "../support/in-process.js";
import { as, oauthAuth, register } from "../support/oauth.js";

const WILD = "https://wild.example/cb";

/** A server with one real provider for each entry, under that entry's name and settings. */
async function start(entries = { corp: {} }, oauthAs = {}) {
  const server = await inProcess((url) => ({ serverAuth: oauthAuth(url) }));
  const idps = {};
  for (const [name, { idp }] of Object.entries(entries))
    idps[name] = await startIdp(`${server.url}/oauth/callback`, idp);
  const configure = (names) => {
    const upstreams = names.map((name) => idps[name].config({ name, ...entries[name], idp: undefined }));
    const redirectUriAllowlist = ["https://app.example/callback", "https://wild.example/*"];
    return server.reconfigure((url) => ({
      serverAuth: oauthAuth(url, { trustedSourceCidrs: undefined, redirectUriAllowlist, upstreams, ...oauthAs }),
    }));
  };
  await configure(Object.keys(entries));
  const app = await register(server.url);
  const login = async (...who) => (await app.redeem((await surfer(...who).go(app.link())).back.code)).json;
  return { server, app, login, configure, ...idps };
}

const atCallback = (address) => address.includes("/oauth/callback?");

it("asks the provider in its own terms alone, and keeps the provider's tokens from the client and the disk", async () => {
  const { server, app, corp } = await start();
  const browser = surfer();
  const link = app.link({ resource: `${server.url}/mcp`, scope: "mine", state: "clients-state" });
  const { location, back: sent } = await browser.go(link, (address) => address.startsWith(corp.url));
  expect(sent).toEqual({
    client_id: "gateway",
    redirect_uri: `${server.url}/oauth/callback`,
    response_type: "code",
    scope: "openid profile email offline_access",
    prompt: "consent",
    code_challenge_method: "S256",
    ...Object.fromEntries(
      ["state", "nonce", "code_challenge"].map((name) => [name, expect.stringMatching(/^[\w-]{43}$/)]),
    ),
  });
  expect(link).not.toContain(sent.code_challenge);

  const { back } = await browser.go(location);
  const { json, text } = await app.redeem(back.code);
  expect([back.state, decodeJwt(json.access_token)]).toMatchObject([
    "clients-state",
    { iss: server.url, sub: "ana", groups: ["reader"], aud: `${server.url}/mcp` },
  ]);
  const folder = dirname(server.file);
  const disk = readdirSync(folder).map((name) => readFileSync(join(folder, name), "latin1"));
  expect(corp.issued).toHaveLength(3);
  for (const token of corp.issued) expect([text, ...disk, ...browser.cookies.values()].join()).not.toContain(token);
});

it("does not believe a user header where no proxy is trusted", async () => {
  const { app, corp } = await start();
  expect((await app.authorize({}, as("root", "admin"))).location).toContain(corp.url);
});

it("asks for consent before the provider, for each client, and again for another user of the same browser", async () => {
  const { server, corp } = await start({ corp: { idp: { users: { ana: {}, ben: {} } } } });
  const [one, two] = [
    await register(server.url, { redirect_uris: [WILD] }),
    await register(server.url, { redirect_uris: [WILD] }),
  ];
  const ana = surfer();
  await ana.open(one.link());
  expect(corp.seen).toEqual([]);
  for (const app of [one, one, two]) expect((await ana.go(app.link())).back.code).toBeDefined();
  expect(ana.steps).toEqual(["decision", "user", "user", "decision", "user"]);

  const ben = surfer("ben");
  ben.cookies.set("mcp-authz-user", ana.cookies.get("mcp-authz-user"));
  expect(decodeJwt((await one.redeem((await ben.go(one.link())).back.code)).json.access_token).sub).toBe("ben");
  expect(ben.steps).toEqual(["user", "decision"]);
});

describe("with two providers", async () => {
  const { app, login, server, b, configure } = await start({
    a: {},
    b: { idp: { inIdToken: true }, roleMap: { reader: ["admin", "reader"] } },
  });

  it("the user picks one, its groups count from the ID token too, and equal subjects stay apart", async () => {
    const claims = [await login("ana", "a"), await login("ana", "b")].map(({ access_token }) =>
      decodeJwt(access_token),
    );
    expect(claims).toMatchObject([
      { sub: "a:ana", groups: ["reader"] },
      { sub: "b:ana", groups: ["admin", "reader"] },
    ]);
    expect((await surfer("ana", "c").go(app.link())).status).toBe(400);
  });

  it("refuses one's answer in the other's flow, and does not send its code there", async () => {
    const [first, second] = [surfer("ana", "a"), surfer("ana", "b")];
    const [fromA, fromB] = [await first.go(app.link(), atCallback), await second.go(app.link(), atCallback)];
    b.seen.length = 0;
    const { back } = await second.go(fromA.location.replace(fromA.back.state, fromB.back.state));
    expect([back.error, back.code, b.seen]).toEqual(["access_denied", undefined, []]);
  });

  it("refuses a state that is foreign, made up or replayed", async () => {
    const browser = surfer("ana", "a");
    const { location, back } = await browser.go(app.link(), atCallback);
    const copy = new Map(browser.cookies);
    expect((await surfer().go(location)).status).toBe(400);
    expect((await browser.go(location.replace(back.state, `${back.state.slice(0, -2)}xx`))).status).toBe(400);
    expect((await browser.go(location)).back.code).toBeDefined();
    for (const pair of copy) browser.cookies.set(...pair);
    expect((await browser.go(location)).status).toBe(400);
  });

  it("ends the logins of one that is removed", async () => {
    const { refresh_token, access_token } = await login("ana", "b");
    await configure(["a"]);
    expect([(await app.refresh(refresh_token)).json.error, await server.verdict(access_token)]).toEqual([
      "invalid_grant",
      "token_revoked",
    ]);
  });
});

it("lets in only the domains and groups that are named", async () => {
  const fine = { groups: ["staff"], email: "a@Example.com", email_verified: true };
  const users = {
    fine,
    unverified: { ...fine, email_verified: false },
    elsewhere: { ...fine, email: "a@example.com@notexample.com" },
    outsider: { ...fine, groups: ["guests"] },
    "client:job": fine,
  };
  const { app } = await start({ corp: { idp: { users }, allowedDomains: ["example.com"], allowedGroups: ["staff"] } });
  const outcomes = [];
  for (const name of [...Object.keys(users), "unknown"]) outcomes.push((await surfer(name).go(app.link())).back.error);
  expect(outcomes).toEqual([undefined, ...Array(5).fill("access_denied")]);
});

it("a refresh follows the provider: changed groups, an outage that logs nobody out, and a disabled user", async () => {
  const { server, app, login, corp } = await start(undefined, { refreshReuseGraceSeconds: 120 });
  let tokens = await login();
  async function groupsAfterRefresh() {
    const replies = await Promise.all([1, 2, 3].map(() => app.refresh(tokens.refresh_token)));
    tokens = replies[0].json;
    return [...new Set(replies.map(({ json }) => decodeJwt(json.access_token).groups.join()))];
  }
  corp.users.ana.groups = ["admin"];
  expect(await groupsAfterRefresh()).toEqual(["admin"]);
  corp.down = true;
  expect(await groupsAfterRefresh()).toEqual(["admin"]);
  corp.down = false;
  corp.users.ana.groups = undefined;
  expect(await groupsAfterRefresh()).toEqual([""]);
  corp.users.ana = undefined;
  expect([(await app.refresh(tokens.refresh_token)).json.error, await server.verdict(tokens.access_token)]).toEqual([
    "invalid_grant",
    "token_revoked",
  ]);
});

it("tells the client when the provider is down at a login, and tries again at the next", async () => {
  const { app, corp } = await start();
  corp.down = true;
  expect((await surfer().go(app.link())).back.error).toBe("temporarily_unavailable");
  corp.down = false;
  expect((await surfer().go(app.link())).back.code).toBeDefined();
});

it.each([
  [
    "google",
    { access_type: "offline", prompt: "consent" },
    { email: "ana@example.com", hd: "example.com" },
    "ana@example.com",
    [],
  ],
  ["entra", {}, { oid: "o-1", roles: ["app"], groups: ["g"] }, "o-1", ["app", "g"]],
  ["cognito", {}, { "cognito:groups": ["g"] }, "ana", ["g"]],
  ["keycloak", {}, { realm_access: { roles: ["g"] } }, "ana", ["g"]],
  ["cloudflare-access", {}, { email: "ana@example.com", groups: ["g"] }, "ana@example.com", ["g"]],
  ["okta", {}, { groups: ["g"] }, "ana", ["g"]],
])("logs in with the preset %s", async (preset, parameters, ana, sub, groups) => {
  const { app, corp } = await start({
    corp: { preset, idp: { users: { ana } }, ...(ana.hd && { allowedDomains: [ana.hd] }) },
  });
  const browser = surfer();
  const { location, back } = await browser.go(app.link(), (address) => address.startsWith(corp.url));
  expect({ access_type: back.access_type, prompt: back.prompt }).toEqual(parameters);
  expect(decodeJwt((await app.redeem((await browser.go(location)).back.code)).json.access_token)).toMatchObject({
    sub,
    groups,
  });
});
