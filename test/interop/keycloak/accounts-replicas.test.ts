import { dirname } from "node:path";
import { expect, it, vi } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { writeConfig } from "../../support/config.js";
import { oauthAuth, register, SECRET } from "../../support/oauth.js";
import { atEnd, run, serve } from "../../support/stack.js";
import { createRealm } from "../support/keycloak.js";
import { addPerson, consoleUser, outcomeOf, startVendor } from "../support/vendor.js";

vi.setConfig({ testTimeout: 180_000 });

const [company, vendor, postgres] = await Promise.all([createRealm(), startVendor(1), startPostgres()]);
atEnd(postgres.end);
const binds = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
const urls = binds.map((bind) => `http://${bind}`);
const [url] = urls;
const config = (store, keys = {}) => ({
  mcpServers: { crm: { url: vendor.urls[0], auth: vendor.configured } },
  console: { enabled: true },
  store,
  serverAuth: oauthAuth(
    url,
    { trustedSourceCidrs: undefined, upstreams: [company.upstream()], ...keys },
    { assertionSecret: `${SECRET}, for assertions` },
  ),
});
const file = writeConfig(config({}));
const shared = { url: postgres.url };

const started = [];
let replicas = [];
/** Ends the replicas that are running with this signal, and starts `count` new ones. */
async function restart(signal, count = 2) {
  await Promise.all(replicas.map((replica) => replica.stop(signal)));
  replicas = await Promise.all(
    binds.slice(0, count).map((bind) => serve(file, { args: ["--standalone", "--bind", bind] })),
  );
  started.push(...replicas);
}
await restart("SIGTERM", 1);
const app = await register(url);

const lastFor = (seconds) => vendor.changeClient({ attributes: { "access.token.lifespan": String(seconds) } });
const whoami = ({ tokens }, at = url, options = {}) => outcomeOf(at, tokens.access_token, "crm__whoami", options);
const onBoth = (user) => Promise.all(urls.map((at) => whoami(user, at)));
const refreshes = () => vendor.grants("refresh_token");

/** A user with an account whose first token has expired. */
async function expiredUser(name) {
  const [user] = await Promise.all([consoleUser(url, await addPerson(company, vendor, name)), lastFor(1)]);
  await user.connect("crm");
  const expiresAt = Date.now() + 1000;
  const [{ back }] = await Promise.all([user.go(app.link()), lastFor(300)]);
  const tokens = (await app.redeem(back.code)).json;
  await expect.poll(() => Date.now()).toBeGreaterThan(expiresAt);
  return { ...user, tokens };
}

// Each test goes on from the one before.
let first;

it("keeps an account through store copy", async () => {
  first = await expiredUser("first");
  expect(await whoami(first)).toBe(first.vendorId);
  await restart("SIGTERM", 0);
  writeConfig(config(shared), file);
  const copy = await run(["store", "copy", "--config", file], { MCP_CONFIG_DIR: dirname(file) });
  expect(copy.code, copy.stderr).toBe(0);
  await restart();
  expect(await onBoth(first)).toEqual([first.vendorId, first.vendorId]);
});

it("refreshes once for fifty calls on two replicas", async () => {
  const user = await expiredUser("busy");
  const before = refreshes().length;
  const answers = await Promise.all(Array.from({ length: 25 }, () => onBoth(user)));
  expect(answers.flat()).toEqual(Array(50).fill(user.vendorId));
  expect(refreshes()).toHaveLength(before + 1);
});

it("keeps the rotated token of a call that is cancelled during the refresh", async () => {
  const user = await expiredUser("impatient");
  const before = refreshes().length;
  await lastFor(1);
  let release;
  vendor.tap.hold = new Promise((resolve) => {
    release = resolve;
  });
  const cancel = new AbortController();
  const cancelled = whoami(user, url, { signal: cancel.signal }).catch(({ name }) => name);
  await expect.poll(refreshes).toHaveLength(before + 1);
  cancel.abort();
  expect(await cancelled).toBe("AbortError");
  await lastFor(300);
  release();

  await expect.poll(async () => (await whoami(user, urls[1])) && refreshes()).toHaveLength(before + 2);
  const [interrupted, next] = refreshes().slice(before);
  expect([next.refresh_token, await whoami(user)]).toEqual([interrupted.answer.refresh_token, user.vendorId]);
});

it("keeps accounts through kill -9, and a key rotation after which the old key is dropped", async () => {
  const user = await expiredUser("lasting");
  const jwtSecret = `${SECRET}, and newer`;
  writeConfig(config(shared, { jwtSecret, previousJwtSecrets: [SECRET] }), file);
  await restart("SIGKILL");
  const upkeep = () => replicas.flatMap(({ lines }) => lines).filter((line) => line.includes('"reencrypted"'));
  await expect.poll(upkeep).not.toEqual([]);
  writeConfig(config(shared, { jwtSecret }), file);
  await restart("SIGKILL");
  for (const each of [first, user]) {
    each.tokens = (await app.refresh(each.tokens.refresh_token)).json;
    expect(await onBoth(each)).toEqual([each.vendorId, each.vendorId]);
  }
});

it("deletes a revoked user's account, and revokes it at Keycloak", async () => {
  expect((await run(["revoke", "--subject", first.id, "--config", file])).code).toBe(0);
  expect(await vendor.refreshError(first)).toBe("invalid_grant");
  const again = await consoleUser(url, first);
  const tokens = (await app.redeem((await again.go(app.link())).back.code)).json;
  await expect.poll(() => onBoth({ tokens })).toEqual(["account_required", "account_required"]);
});

it("has put no token in a log or the audit", () => {
  const text = started.flatMap(({ lines }) => lines).join("\n");
  expect([text.includes("account_connected"), vendor.tokensIn(text)]).toEqual([true, []]);
});
