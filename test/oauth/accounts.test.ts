import { once } from "node:events";
import { createServer } from "node:net";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { discoverResource } from "../../src/base/oauth-client/discovery.js";
import { connectUrl } from "../../src/decision/accounts.js";
import { guardedSend } from "../../src/oauth/accounts/guarded-send.js";
import { accountToken, connectWithToken, noteMissingScopes } from "../../src/oauth/accounts/tokens.js";
import { issuerOf } from "../../src/oauth/context.js";
import { revokeUserAccess } from "../../src/oauth/revoke-access.js";
import { recheckUser } from "../../src/oauth/upstream/recheck-user.js";
import { startAccountBackend } from "../support/account-backend.js";
import { startIdp, surfer } from "../support/idp.js";
import { advance, inProcess } from "../support/in-process.js";
import { as, encode, oauthAuth, register, SECRET } from "../support/oauth.js";
import { send } from "../support/stack.js";

const [crm, wiki] = [await startAccountBackend(), await startAccountBackend()];
const auth = { type: "user_oauth" };
const SERVERS = {
  crm: { url: crm.url, auth },
  wiki: { url: wiki.url, auth },
  github: { url: `${wiki.origin}/github`, auth: { type: "user_token" } },
};
const configFor =
  (servers = {}, oauthAs = {}) =>
  (url) => ({
    mcpServers: { ...SERVERS, ...servers },
    console: { enabled: true },
    serverAuth: oauthAuth(url, oauthAs),
  });
const server = await inProcess(configFor());
const configure = (servers?, oauthAs?) => server.reconfigure(configFor(servers, oauthAs));
const issuer = () => issuerOf(server.runtime.current());
const app = await register(server.url);

afterEach(async () => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  for (const each of [crm, wiki])
    Object.assign(each, { metadata: {}, resource: {}, answer: undefined, grants: [], revoked: [] });
  await configure();
});

const hiddenFields = (form) =>
  Object.fromEntries([...form.matchAll(/type="hidden" name="(\w+)" value="(.*?)"/g)].map((match) => match.slice(1)));

let people = 0;
/** A new user behind the login proxy, with a browser that follows no redirect. */
function person(groups = "reader") {
  const subject = `user${++people}`;
  const cookies = new Map();
  async function open(address, form?, user = subject) {
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const headers = { ...as(user, groups), cookie, "content-type": "application/x-www-form-urlencoded" };
    const reply = await send(address, form && encode(form), { headers });
    for (const line of reply.headers["set-cookie"] ?? []) cookies.set(...line.split(";")[0].split(/=(.*)/, 2));
    return { ...reply, address, location: reply.headers.location };
  }
  /** Sends the page's last form that has this text. */
  const press = ({ text, address }, marker, fields) =>
    open(address.split("?")[0], {
      ...hiddenFields(text.split("<form").findLast((form) => form.includes(marker))),
      ...fields,
    });
  const link = (name = "crm") => connectUrl(issuer().tokens, { issuer: server.url, subject }, name);
  const start = async (name?, fields = {}) =>
    press(await open(link(name)), 'name="for"', { decision: "connect", ...fields });
  const callback = async (name?) => (await open((await start(name)).location)).location;
  const place = (name = "crm") => ({ subject, server: name, url: SERVERS[name].url });
  return {
    subject,
    cookies,
    open,
    press,
    link,
    start,
    callback,
    place,
    connect: async (name?) => open(await callback(name)),
    token: async (name?, rejected?) => (await accountToken(issuer(), place(name), rejected))?.token,
    accounts: async () => (await server.store.accounts.list({ subject })).map((account) => account.server),
  };
}

async function connected() {
  const user = person();
  await user.connect();
  crm.grants = [];
  return user;
}

const queryOf = (address) => Object.fromEntries(new URL(address).searchParams);

/** A socket of the test's own, under an address that is neither public nor loopback. */
async function privateListener() {
  const listener = createServer((socket) => socket.destroy());
  const connections = vi.fn();
  await once(listener.on("connection", connections).listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => listener.close());
  return { host: `0.0.0.0:${listener.address().port}`, port: listener.address().port, connections };
}

describe("connecting an account", () => {
  it("gives each user a token of their own, under one registration, and shows it nowhere", async () => {
    const events = vi.spyOn(server.runtime.reporter.audit, "write");
    vi.spyOn(server.runtime.reporter.audit, "isOn", "get").mockReturnValue(true);
    const [ana, bo] = [person(), person()];
    await Promise.all([ana.connect(), bo.connect()]);
    const token = await ana.token();
    expect(new Set([token, await bo.token(), undefined]).size).toBe(3);
    expect(crm.clients.size).toBe(1);
    expect(crm.grants[0]).toMatchObject({ resource: crm.url, redirect_uri: `${server.url}/console/callback/crm` });
    const page = await ana.open(`${server.url}/console/accounts`);
    const stored = await server.store.accounts.list({});

    await ana.press(page, "Disconnect crm", { id: "crm" });
    expect([await ana.accounts(), await bo.accounts()]).toEqual([[], ["crm"]]);
    expect(crm.revoked.sort()).toEqual([token, expect.stringMatching(/^refresh/)]);
    const audit = JSON.stringify(events.mock.calls);
    expect(audit).toMatch(/account_connected.*account_disconnected/);
    expect(page.text + audit + JSON.stringify(stored)).not.toMatch(/(access|refresh)-\d+-/);
  });

  it("refuses another user's link, and a server that the policy does not reach", async () => {
    const [ana, bo, guest] = [person(), person(), person("guest")];
    const page = await bo.open(ana.link());
    expect(page).toMatchObject({ status: 403, text: expect.stringContaining("made for another user") });
    const posted = await bo.start("github", { for: queryOf(ana.link("github")).for, token: "t" });
    const namesake = await bo.open(connectUrl(issuer().tokens, { issuer: "bearer", subject: bo.subject }, "crm"));
    expect([posted.status, namesake.status, (await guest.open(guest.link())).status]).toEqual([403, 403, 403]);
    expect([...(await ana.accounts()), ...(await bo.accounts())]).toEqual([]);
  });

  it("takes a callback once, in the browser and from the user that began it", async () => {
    const [ana, bo] = [person(), person()];
    expect((await ana.open(await ana.callback(), undefined, bo.subject)).status).toBe(403);
    const callback = await ana.callback();
    const cookies = [...ana.cookies];
    expect((await bo.open(callback, undefined, ana.subject)).status).toBe(400);
    expect(crm.grants).toEqual([]);
    expect((await ana.open(callback)).location).toBe(`${server.url}/console/accounts`);
    for (const pair of cookies) ana.cookies.set(...pair);
    expect((await ana.open(callback)).status).toBe(400);
    expect(crm.grants).toHaveLength(1);
  });

  it("sends one backend's code to no other, with or without iss", async () => {
    const ana = person();
    const { state } = queryOf((await ana.start("wiki")).location);
    const { code } = queryOf(await ana.callback("crm"));
    expect((await ana.open(`${server.url}/console/callback/crm?${encode({ state, code })}`)).status).toBe(400);
    expect((await ana.open(`${await ana.callback("wiki")}&iss=${crm.origin}`)).status).toBe(403);
    expect([...crm.grants, ...wiki.grants, ...(await ana.accounts())]).toEqual([]);
  });

  it("connects nothing when the user is revoked on the way, even while the code is redeemed", async () => {
    const [ana, bo] = [person(), person()];
    const callback = await ana.callback();
    await revokeUserAccess(issuer(), ana.subject);
    expect((await ana.open(callback)).status).toBe(403);
    const later = await bo.callback();
    crm.answer = () => revokeUserAccess(issuer(), bo.subject).then(() => [200, { access_token: "late" }]);
    expect((await bo.open(later)).status).toBe(403);
    expect([await ana.accounts(), await bo.accounts(), crm.revoked]).toEqual([[], [], ["late"]]);
  });

  it.for(["http", "https"])("reaches no private %s address that a backend names", async (scheme) => {
    const { host, connections } = await privateListener();
    const ana = person();
    const address = `${scheme}://${host}`;
    crm.resource = { authorization_servers: [address] };
    expect((await ana.start()).status).toBe(503);
    crm.resource = {};
    crm.clients.clear();
    crm.metadata = { registration_endpoint: address };
    expect((await ana.start()).status).toBe(503);
    crm.metadata = { token_endpoint: address };
    expect((await ana.connect()).status).toBe(403);
    expect(await ana.accounts()).toEqual([]);
    crm.metadata = { revocation_endpoint: address };
    await ana.connect();
    await revokeUserAccess(issuer(), ana.subject);
    const redirected = discoverResource(
      crm.url,
      `${crm.origin}/moved?to=${address}`,
      guardedSend(issuer().config, crm.url),
    );
    await expect(redirected).rejects.toThrow(/special-use|not https/);
    expect(connections).not.toHaveBeenCalled();
  });

  it("lets no backend elsewhere name loopback", async () => {
    const { port, connections } = await privateListener();
    const guarded = guardedSend({ issuerUrl: "https://mcp.example.com" }, "https://crm.example.com/mcp");
    await expect(guarded(new URL(`https://127.0.0.1:${port}`), {})).rejects.toThrow("special-use");
    await expect(guarded(new URL(`http://127.0.0.1:${port}`), {})).rejects.toThrow("not https");
    expect(connections).not.toHaveBeenCalled();
  });

  it("registers again once the server has forgotten the client", async () => {
    await connected();
    crm.clients.clear();
    expect(await (await connected()).accounts()).toEqual(["crm"]);
  });

  it("serves a client document where the server takes one and the issuer is https", async () => {
    crm.metadata = { client_id_metadata_document_supported: true, token_endpoint_auth_methods_supported: ["none"] };
    expect(queryOf((await person().start()).location).client_id).toMatch(/^client-/);
    await configure({}, { issuerUrl: "https://mcp.example.com" });
    const ana = person();
    const link = connectUrl(issuer().tokens, { issuer: "https://mcp.example.com", subject: ana.subject }, "crm");
    const page = await ana.open(link.replace("https://mcp.example.com", server.url));
    const { client_id, redirect_uri } = queryOf(
      (await ana.press(page, 'name="for"', { decision: "connect" })).location,
    );
    const { json } = await send(server.url + new URL(client_id).pathname);
    expect(json).toMatchObject({ client_id, redirect_uris: [redirect_uri] });
  });

  it("gives a client's secret to the configured issuer alone, or else to the first that was named", async () => {
    const client = { ...auth, clientId: "own", clientSecret: "hush" };
    crm.clients.set("own", true);
    await configure({ crm: { url: crm.url, auth: client } });
    await connected();
    crm.resource = { authorization_servers: [wiki.origin] };
    expect((await person().start()).status).toBe(503);
    await configure({ crm: { url: crm.url, auth: { ...client, issuer: crm.origin } } });
    await person().connect();
    expect([crm.grants.map(({ secret }) => secret), wiki.grants]).toEqual([["hush"], []]);
  });

  it("asks for the scopes that were missed, beside those it had", async () => {
    const ana = await connected();
    await noteMissingScopes(issuer(), ana.place(), ["write", "two words"]);
    expect(queryOf((await ana.start()).location).scope).toBe("read write");
  });

  it("takes a pasted token, and forgets it once the backend refuses it", async () => {
    const ana = person();
    expect((await ana.open(ana.link("github"))).text).toContain("github.com/settings/tokens");
    expect((await ana.start("github", { token: "two words" })).status).toBe(400);
    await ana.start("github", { token: " Bearer pasted " });
    expect(await ana.token("github")).toBe("pasted");
    expect([await ana.token("github", "pasted"), await ana.accounts()]).toEqual([undefined, []]);
  });
});

describe("an account's token", () => {
  it("is refreshed once for many callers, and the rotated one is kept", async () => {
    const ana = await connected();
    const first = await ana.token();
    advance(300);
    const tokens = new Set(await Promise.all(Array.from({ length: 50 }, () => ana.token())));
    expect([tokens.size, tokens.has(first), crm.grants.length]).toEqual([1, false, 1]);
    expect(tokens).toContain(await ana.token("crm", first));
    expect(await ana.token("crm", [...tokens][0])).toMatch(/^access/);
    expect(crm.grants).toHaveLength(2);
  });

  it("outlasts an outage, whose error quotes no token, and is deleted by a refusal", async () => {
    const ana = await connected();
    const first = await ana.token();
    crm.answer = (form) => [503, { error: "server_error", error_description: form.refresh_token }];
    advance(280);
    expect(await ana.token()).toBe(first);
    advance(30);
    await expect(ana.token()).rejects.toThrow(/status 503 server_error$/);
    expect(await ana.accounts()).toEqual(["crm"]);
    crm.answer = () => [400, { error: "invalid_grant" }];
    expect([await ana.token(), await ana.accounts()]).toEqual([undefined, []]);
  });

  it("is used from memory until the store takes it", async () => {
    const ana = await connected();
    const before = await server.store.accounts.find(ana.place());
    vi.spyOn(server.store.accounts, "update").mockRejectedValueOnce(new Error("down"));
    const renewed = await ana.token("crm", await ana.token());
    expect(await ana.token()).toBe(renewed);
    await expect.poll(() => server.store.accounts.find(ana.place())).not.toEqual(before);
    expect(await ana.token("crm", renewed)).toMatch(/^access/);
  });

  it("does not open in another user's row", async () => {
    const [ana, bo] = [await connected(), person()];
    await server.store.accounts.connect(bo.place(), (await server.store.accounts.find(ana.place())).secret);
    expect(await bo.token()).toBeUndefined();
  });

  it("is encrypted anew after a key rotation, as is the registration", async () => {
    await server.store.accounts.remove({});
    const ana = await connected();
    const [token, before, clients] = [
      await ana.token(),
      await server.store.accounts.find(ana.place()),
      crm.clients.size,
    ];
    const jwtSecret = `${SECRET}, and newer`;
    await configure({}, { jwtSecret, previousJwtSecrets: [SECRET] });
    await expect.poll(() => server.store.accounts.find(ana.place())).not.toEqual(before);
    await configure({}, { jwtSecret });
    await connected();
    expect([await ana.token(), crm.clients.size]).toEqual([token, clients]);
  });

  it("goes when its server's URL changes, and stays while its server is disabled", async () => {
    const ana = await connected();
    await connectWithToken(issuer(), ana.place("github"), "pasted");
    await configure({ crm: { ...SERVERS.crm, disabled: true }, github: { ...SERVERS.github, url: crm.url } });
    await expect.poll(ana.accounts).toEqual(["crm"]);
  });
});

describe("the offer during /authorize", () => {
  const authorize = (user, fields?) => user.open(app.link(fields));

  it("connects some, skips the rest, and leads on to the client once", async () => {
    const ana = person();
    const connect = (page, name, fields?) => ana.press(page, `value="${name}"`, { decision: "connect", ...fields });
    const follow = async (reply) => (reply.location ? follow(await ana.open(reply.location)) : reply);
    let page = await follow(await authorize(ana));
    expect((await person().open(page.address, undefined, ana.subject)).status).toBe(403);
    page = await follow(await connect(page, "crm"));
    page = await follow(await connect(page, "github", { token: "pasted" }));
    wiki.answer = () => [400, { error: "invalid_grant" }];
    page = await follow(await connect(page, "wiki"));
    expect(page.text).toContain("the login at wiki could not be completed");
    expect((await ana.accounts()).sort()).toEqual(["crm", "github"]);
    const { location } = await ana.press(page, "Skip", { decision: "continue" });
    expect((await app.redeem(queryOf(location).code)).status).toBe(200);
    expect((await ana.press(page, "Skip", { decision: "continue" })).status).toBe(403);
  });

  it("is left out under prompt=none, and where there is nothing to offer", async () => {
    const replies = [
      await authorize(person(), { prompt: "none" }),
      await authorize(person("guest")),
      await authorize(await connected(), { resource: `${server.url}/servers/crm/mcp` }),
    ];
    for (const { location } of replies) expect(queryOf(location)).toHaveProperty("code");
  });

  it("works with an upstream provider, whose word that the user is gone ends the account", async () => {
    const idp = await startIdp(`${server.url}/oauth/callback`);
    await configure({}, { trustedSourceCidrs: undefined, upstreams: [idp.config({ name: "corp" })] });
    const browser = surfer();
    const isOffer = (next) => next.includes("step=accounts");
    const { back } = await browser.go(app.link(), isOffer);
    const again = await browser.go(`${server.url}/authorize`, isOffer, { ...back, server: "crm", decision: "connect" });
    const done = await browser.go(`${server.url}/authorize`, undefined, { ...again.back, decision: "continue" });
    expect((await app.redeem(done.back.code)).status).toBe(200);
    expect(await server.store.accounts.list({ subject: "ana" })).toHaveLength(1);

    idp.refusal = { status: 400, error: "invalid_grant" };
    await recheckUser(issuer(), "ana");
    expect([await server.store.accounts.list({ subject: "ana" }), crm.revoked.length]).toEqual([[], 2]);
  });
});
