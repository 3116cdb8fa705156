import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeJwt } from "jose";
import { describe, expect, it, vi } from "vitest";
import { CLI, freePort, start, startEnvoy } from "../../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../../scripts/lib/setup.mjs";
import { openPage, snap } from "../../support/browser.js";
import { talker } from "../../support/clients.js";
import { tempFolder, writeConfig } from "../../support/config.js";
import { serveHttp } from "../../support/http.js";
import { encode, LOOPBACK, oauthAuth, register, SECRET } from "../../support/oauth.js";
import { atEnd, run, serve, toolNames } from "../../support/stack.js";
import { formBrowser } from "../support/form-browser.js";
import { CLIENT, createRealm, PASSWORD } from "../support/keycloak.js";
import { addPerson, consoleUser, outcomeOf, startVendor } from "../support/vendor.js";

vi.setConfig({ testTimeout: 180_000 });

const [company, vendor, port] = await Promise.all([createRealm(), startVendor(2), freePort()]);
const url = `http://127.0.0.1:${port}`;
const config = (serverAuth = {}) => ({
  mcpServers: {
    crm: { url: vendor.urls[0], auth: vendor.configured },
    wiki: { url: vendor.urls[1], auth: { type: "user_oauth" } },
  },
  console: { enabled: true },
  serverAuth: oauthAuth(
    url,
    { trustedSourceCidrs: undefined, upstreams: [company.upstream()] },
    { assertionSecret: `${SECRET}, for assertions`, ...serverAuth },
  ),
});
const file = writeConfig(config());
const [check, rest] = await Promise.all(["check", "oauth,mcp"].map((only) => serve(file, { args: ["--only", only] })));
const envoy = await startEnvoy(findEnvoy(), file, { grpc: check.grpc, http: rest.http }, { port });
atEnd(envoy.stop);

const appPage = await serveHttp((_request, response) => response.end("Back in the app"));
const app = await register(url, { redirect_uris: [LOOPBACK] });
const redirect_uri = `${appPage.url}/callback`;
const shown = [];

/** Answers whatever Keycloak and the consent page ask, until the page has this text. */
async function proceed(page, { username }, goal) {
  const password = page.locator("#password");
  const consent = page.locator('[name="accept"], [name="decision"][value="allow"]');
  for (;;) {
    await page.getByText(goal).or(password).or(consent).first().waitFor();
    if (await page.getByText(goal).count()) return shown.push(await page.content());
    if (await password.count()) {
      await page.locator("#username").fill(username);
      await password.fill(PASSWORD);
    }
    await Promise.all([page.waitForEvent("load"), page.locator("#kc-login").or(consent).click()]);
  }
}

/** A user's app logs in, in Chromium. With `server`, they take the offer to connect it. */
async function logIn(name, server?) {
  const [person, page] = await Promise.all([addPerson(company, vendor, name), openPage()]);
  await page.goto(app.link({ redirect_uri }));
  await proceed(page, person, "Skip and continue");
  if (server) {
    await page.getByRole("button", { name: `Connect ${server}` }).click();
    await proceed(page, person, /^Connected$/);
    await snap(page, "accounts-offer");
  }
  await page.getByRole("button", { name: "Skip and continue" }).click();
  await page.waitForURL(`${redirect_uri}?*`);
  const { json } = await app.redeem(new URL(page.url()).searchParams.get("code"), { redirect_uri });
  return { ...person, page, token: json.access_token };
}

it.for([
  ["a configured client", "crm"],
  ["dynamic registration", "wiki"],
])("lets two users connect, call as themselves and disconnect, with %s", async ([, server]) => {
  const whoami = `${server}__whoami`;
  const [offered, linked] = await Promise.all([logIn(`${server}-offered`, server), logIn(`${server}-linked`)]);
  const client = await talker(`${url}/mcp`, linked.token);
  expect(await toolNames(client)).toEqual([]);
  const { data } = await client.say(whoami).catch((fault) => fault);
  expect(data.reason).toBe("account_required");

  const { page } = linked;
  await page.goto(data.url);
  await proceed(page, linked, "You will be sent to the server's own login");
  await snap(page, "accounts-connect");
  await page.getByRole("button", { name: "Connect", exact: true }).click();
  await proceed(page, linked, "Reconnect");
  await snap(page, "accounts-list");
  await expect.poll(() => client.told("tools/list_changed")).not.toEqual([]);
  expect(await toolNames(client)).toEqual([whoami]);
  const both = () => Promise.all([offered, linked].map(({ token }) => outcomeOf(url, token, whoami)));
  expect(await both()).toEqual([offered.vendorId, linked.vendorId]);
  expect(await outcomeOf(url, linked.token, `${server}__wipe`)).toBe("acl_denied");

  expect(vendor.latestGrant(linked).redirect_uri).toBe(`${url}/console/callback/${server}`);
  await page.getByRole("button", { name: `Disconnect ${server}` }).click();
  await page.getByRole("link", { name: `Connect ${server}`, exact: true }).waitFor();
  await expect.poll(both).toEqual([offered.vendorId, "account_required"]);
  expect(await toolNames(client)).toEqual([]);
  expect(await Promise.all([offered, linked].map(vendor.refreshError))).toEqual([undefined, "invalid_grant"]);
  expect([...offered.page.problems, ...page.problems]).toEqual([]);
});

const newUser = async (name) => consoleUser(url, await addPerson(company, vendor, name));
const isConnected = async (user) => (await user.open(`${url}/console/accounts`)).text.includes("Reconnect");

describe("nothing is connected", () => {
  it("by another user's link, or by their callback", async () => {
    const [owner, other] = await Promise.all([newUser("owner"), newUser("other")]);
    expect((await other.open(owner.link("crm"))).status).toBe(403);
    expect((await other.open(await owner.callback("crm"))).status).toBe(400);
    expect([await isConnected(owner), await isConnected(other)]).toEqual([false, false]);
  });

  it("by a callback that is replayed, even with its cookie", async () => {
    const user = await newUser("replayer");
    const callback = await user.callback("crm");
    const before = formBrowser(user, new Map(user.cookies));
    expect((await user.open(callback)).status).toBe(303);
    const { text } = await user.open(`${url}/console/accounts`);
    const [, proof] = /name="proof" value="(.*?)"/.exec(text);
    expect(await isConnected(user)).toBe(true);
    await user.open(`${url}/console/accounts`, { proof, do: "disconnect", id: "crm" });
    const asked = vendor.tap.grants.length;
    expect((await before.open(callback)).status).toBe(400);
    expect([await isConnected(user), vendor.tap.grants.length]).toEqual([false, asked]);
  });

  it("by one backend's answer in the place of another's", async () => {
    const user = await newUser("mixer");
    const answer = async (server) => Object.fromEntries(new URL(await user.callback(server)).searchParams);
    const deliver = async (server, fields) =>
      (await user.open(`${url}/console/callback/${server}?${encode(fields)}`)).status;
    const redeemed = vendor.grants("authorization_code").length;
    expect(await deliver("wiki", await answer("crm"))).toBe(400);
    expect(await deliver("crm", { ...(await answer("crm")), iss: company.issuer })).toBe(403);
    expect(vendor.grants("authorization_code")).toHaveLength(redeemed);
    expect(await deliver("wiki", { ...(await answer("wiki")), code: (await answer("crm")).code })).toBe(403);
    expect(await isConnected(user)).toBe(false);
  });
});

describe("the lock", () => {
  const env = { MCP_CONFIG_DIR: tempFolder(), MCP_OAUTH_CALLBACK_PORT: "0", BROWSER: "true" };
  const saved = join(env.MCP_CONFIG_DIR, "auth.json");

  it("takes no secret to an issuer that only the backend has named", async () => {
    const crm = { url: vendor.urls[0], auth: { ...vendor.configured, issuer: undefined } };
    const { code, stderr } = await run(
      ["login", "crm", "--config", writeConfig({ ...config(), mcpServers: { crm } })],
      env,
    );
    expect([code, stderr, existsSync(saved)]).toEqual([1, expect.stringContaining("set auth.issuer"), false]);
  });

  it("is made with the operator's own login, and lets a Check that runs apart decide", async () => {
    const operator = await vendor.addUser("operator");
    for (const server of ["crm", "wiki"]) {
      const login = start(process.execPath, [CLI, "login", server, "--config", file], { env });
      await formBrowser(operator).go(await login.until(() => login.lines.find((line) => line.startsWith("http"))));
      expect([await login.exited, login.lines.join("\n")]).toEqual([0, expect.not.stringContaining("warning")]);
      expect((await run(["tools", "lock", "--server", server, "--config", file], env)).code).toBe(0);
      expect((await run(["logout", server, "--config", file], env)).code).toBe(0);
    }
    const [configured, registered] = vendor.grants("authorization_code").slice(-2);
    const clientOf = ({ answer }) => decodeJwt(answer.access_token).azp;
    expect([clientOf(configured), clientOf(registered)]).toEqual([
      CLIENT.clientId,
      expect.not.stringMatching(CLIENT.clientId),
    ]);
    expect(readFileSync(saved, "utf8")).not.toContain(CLIENT.clientSecret);
    expect(existsSync(join(dirname(file), "tools.lock.json"))).toBe(true);

    writeConfig(config({ toolLock: "tools.lock.json" }), file);
    await check.stop();
    const locked = await serve(file, { args: ["--only", "check", "--grpc-bind", check.grpc] });
    const user = await newUser("locked");
    const login = await user.go(app.link({ resource: `${url}/mcp`, redirect_uri: LOOPBACK }));
    const { access_token } = (await app.redeem(login.back.code)).json;
    expect(await outcomeOf(url, access_token, "crm__whoami")).toBe("account_required");
    await user.connect("crm");
    await expect.poll(() => outcomeOf(url, access_token, "crm__whoami")).toBe(user.vendorId);
    expect(await outcomeOf(url, access_token, "crm__wipe")).toBe("acl_denied");
    shown.push(...locked.lines);
  });
});

it("has put no token in a log, the audit or a page", () => {
  const text = [...shown, ...check.lines, ...rest.lines, ...envoy.lines].join("\n");
  expect(text).toMatch(/account_connected.*account_disconnected/s);
  expect(vendor.tokensIn(text)).toEqual([]);
});
