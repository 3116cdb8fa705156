// Opens the stores that earlier releases wrote. `released/record.mjs` records them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Libsql from "libsql";
import { Client } from "pg";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { startPostgres } from "../../scripts/lib/databases.mjs";
import { accountToken } from "../../src/oauth/accounts/tokens.js";
import { issuerOf } from "../../src/oauth/context.js";
import { revokeUserAccess } from "../../src/oauth/revoke-access.js";
import { backUp } from "../../src/store/backup/back-up.js";
import { withDatabase } from "../../src/store/backup/database.js";
import { restore as restoreBackup } from "../../src/store/backup/restore.js";
import { copyState } from "../../src/store/copy.js";
import { parseLocation } from "../../src/store/location.js";
import { formatOf, MIGRATIONS } from "../../src/store/migrations.js";
import { Store } from "../../src/store/store.js";
import { decide } from "../support/approvals.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { NO_PROXIES } from "../support/forward-proxy.js";
import { advance, inProcess } from "../support/in-process.js";
import { as, driver } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { atEnd, run, send } from "../support/stack.js";
import { contentsOf } from "../support/store-contents.js";
import { CRM, fullConfigOf, NOTES, startOutside, WIKI } from "./released/company.mjs";

for (const [name, value] of Object.entries(NO_PROXIES)) vi.stubEnv(name, value);
const [outside, postgres] = [await startOutside(), await startPostgres()];
atEnd(postgres.end);
atEnd(outside.close);

const recorded = (release, name) => readFileSync(new URL(`released/${release}/${name}`, import.meta.url), "utf8");
const KINDS = ["sqlite", "postgres"];
const FORMATS = { fc80647: 2, e0ab1ec: 5 };
const STORES = Object.keys(FORMATS).flatMap((release) => KINDS.map((kind) => [kind, release]));

async function runAtPostgres(url, statements) {
  const client = new Client(url);
  await client.connect();
  await client.query(statements).finally(() => client.end());
}

let databases = 0;
/** Each makes a new database from SQL, and gives its `store.url`. */
const restore = {
  async sqlite(statements) {
    const file = join(tempFolder(), "state.db");
    const db = new Libsql(file);
    db.exec(`begin; ${statements} commit;`);
    db.close();
    return `sqlite:${file}`;
  },
  async postgres(statements) {
    const name = `store${++databases}`;
    await runAtPostgres(postgres.url, `create database ${name}`);
    const url = new URL(name, postgres.url).href;
    await runAtPostgres(url, statements);
    return url;
  },
};

const REVOKED = "token_revoked";
const WRITES = ["allowed", "allowed"];
const READS = ["allowed", "acl_denied"];

/** Today's server on this store. `edit` changes `serverAuth`. */
async function serverOn(storeUrl, edit = undefined) {
  const edited = (change) => () => {
    const config = structuredClone(fullConfigOf(outside.url, storeUrl));
    change?.(config.serverAuth);
    return config;
  };
  const server = await inProcess(edited(edit));
  return Object.assign(server, {
    edit: (change?) => server.reconfigure(edited(change)),
    app: ({ client_id, client_secret }) => driver(server.url, client_id, { client_secret }),
    api: (token, path) => send(`${server.url}/api${path}`, undefined, { headers: bearer(token) }),
    verdicts: (...tokens) => Promise.all(tokens.map((token) => server.verdict(token))),
    uses: (token) => Promise.all(["get", "put"].map((tool) => server.verdict(token, "/s", call(tool)))),
  });
}

// The clock stays at the recording between tests too. By the real one, a sweep would find that all has expired.
afterEach(() => outside.groups.clear());
atEnd(() => vi.useRealTimers());

describe.each(STORES)("a %s store of %s", (kind, release) => {
  const { recordedAt, clients, users, logins, robot, personal } = JSON.parse(recorded(release, `${kind}.json`));
  const fresh = (more = "") => restore[kind](recorded(release, `${kind}.sql`) + more);
  let server;
  let app;

  beforeEach(async () => {
    vi.setSystemTime(Date.parse(recordedAt) + 1000);
    server ??= await serverOn(await fresh());
    app = server.app(clients.open);
    await server.edit();
  });

  const refusalOf = async ({ refresh_token }, client = app) => (await client.refresh(refresh_token)).json.error;

  it("keeps each user's access token, login and personal token, with their roles", async () => {
    for (const user of [users.proxied, users.upstream]) {
      const renewed = (await app.refresh(user.refresh_token)).json;
      for (const token of [user.access_token, renewed.access_token, user.personal])
        expect(await server.uses(token)).toEqual(WRITES);
      expect(await refusalOf(renewed)).toBeUndefined();
    }
  });

  it("keeps registered clients, and their secrets", async () => {
    const impostor = server.app({ ...clients.secret, client_secret: "wrong" });
    expect(await refusalOf(logins.withSecret, impostor)).toBe("invalid_client");
    expect(await refusalOf(logins.withSecret, server.app(clients.secret))).toBeUndefined();
    expect(await server.uses((await server.app(clients.unused).login({}, as("new"))).access_token)).toEqual(READS);
  });

  it("keeps who has consented, and to which client", async () => {
    const isAsked = async (client, name) => (await server.app(client).authorize({}, as(name, "writer"))).asked;
    expect(await isAsked(clients.open, "proxied")).toBe(false);
    expect([await isAsked(clients.unused, "proxied"), await isAsked(clients.open, "revoked")]).toEqual([true, true]);
  });

  it("keeps personal tokens of every origin, with their limits", async () => {
    for (const token of [personal.byStaticToken, personal.byApp, personal.byRobot])
      expect(await server.uses(token)).toEqual(WRITES);
    for (const token of [personal.byCommand, personal.expiring]) expect(await server.uses(token)).toEqual(READS);
    expect(await server.verdict(personal.forNotes)).toBe("allowed");
    expect(await server.uses(personal.forNotes)).not.toContain("allowed");
  });

  it("keeps an added server, and sends it its headers", async () => {
    const { json } = await server.api("admin-token", `/servers/${NOTES.name}/tools`);
    expect(JSON.stringify(json)).toContain("get_note");
  });

  it("refuses what was revoked: a token, a login, a client and a subject", async () => {
    const ended = [logins.accessRevoked, logins.refreshRevoked, logins.clientDeleted, users.revoked];
    const tokens = [robot.revoked, personal.revoked, users.revoked.personal, ...ended.map((each) => each.access_token)];
    expect(await server.verdicts(robot.kept, ...tokens)).toEqual(["allowed", ...tokens.map(() => REVOKED)]);
    for (const login of [logins.refreshRevoked, users.revoked]) expect(await refusalOf(login)).toBe("invalid_grant");
    expect(await refusalOf(logins.clientDeleted, server.app(clients.deleted))).toBe("invalid_client");
  });

  it("takes a refresh token that was spent for a stolen one", async () => {
    advance(1200);
    const renewed = (await app.refresh(logins.spent.successor)).json;
    expect(await server.verdict(renewed.access_token)).toBe("allowed");
    expect([await refusalOf(logins.spent), await refusalOf(renewed)]).toEqual(["invalid_grant", "invalid_grant"]);
  });

  it("ends a personal token when the provider refuses its owner's refresh", async () => {
    const user = users["upstream-refused"];
    expect(await server.verdicts(user.access_token, user.personal)).toEqual(["allowed", "allowed"]);
    outside.groups.set("upstream-refused", null);
    expect(await refusalOf(user)).toBe("invalid_grant");
    expect(await server.verdicts(user.access_token, user.personal)).toEqual([REVOKED, REVOKED]);
  });

  it("holds a personal token to the groups that the provider or the login proxy gives next", async () => {
    outside.groups.set("upstream-demoted", ["reader"]);
    await app.refresh(users["upstream-demoted"].refresh_token);
    await app.authorize({}, as("proxied-demoted", "reader"));
    for (const name of ["upstream-demoted", "proxied-demoted"])
      expect(await server.uses(users[name].personal)).toEqual(READS);
  });

  it("holds a personal token to the static token or the client that made it", async () => {
    expect((await server.api(personal.byStaticToken, "/clients")).status).toBe(200);
    await server.edit(({ bearer, oauthAs }) => {
      bearer.tokens["deputy-token"].roles = ["reader"];
      oauthAs.clients[0].roles = ["reader"];
    });
    expect((await server.api(personal.byStaticToken, "/clients")).status).toBe(403);
    for (const token of [personal.byStaticToken, personal.byRobot]) expect(await server.uses(token)).toEqual(READS);
  });

  it.each(["proxied-leaver", "upstream-leaver"])("ends all that %s holds at a revocation", async (name) => {
    const user = users[name];
    expect(await server.verdicts(user.access_token, user.personal)).toEqual(["allowed", "allowed"]);
    expect(await revokeUserAccess(server.runtime.current().ownTokens, name)).toEqual({ grants: 1, tokens: 1 });
    expect(await server.verdicts(user.access_token, user.personal)).toEqual([REVOKED, REVOKED]);
    expect(await refusalOf(user)).toBe("invalid_grant");
  });

  it("finds a user's tokens by the name that a second upstream gives them", async () => {
    const other = await serverOn(await fresh());
    await other.edit(({ oauthAs }) => {
      oauthAs.upstreams.push({ name: "other", issuer: `${outside.url}/other`, clientId: "gateway" });
    });
    expect(await other.uses(users.upstream.personal)).toEqual(WRITES);
    await revokeUserAccess(other.runtime.current().ownTokens, "corp:upstream");
    expect(await other.verdicts(users.upstream.access_token, users.upstream.personal)).toEqual([REVOKED, REVOKED]);
  });

  it("holds a token that the command made to its subject's rules, when a second upstream renames users", async () => {
    await server.edit(({ oauthAs, acl }) => {
      acl.subjects = { ci: { extra: [{ server: "s", access: "*", tools: ["get"], deny: true }] } };
      oauthAs.upstreams.push({ name: "other", issuer: `${outside.url}/other`, clientId: "gateway" });
    });
    expect(await server.uses(personal.byCommand)).toEqual(["acl_denied", "acl_denied"]);
  });

  it("ends a provider's users' tokens when it is replaced", async () => {
    const other = await serverOn(await fresh());
    await other.edit(({ oauthAs }) => {
      oauthAs.upstreams[0].issuer = `${outside.url}/other`;
    });
    expect(await refusalOf(users.upstream, other.app(clients.open))).toBe("invalid_grant");
    expect(await other.verdicts(users.upstream.personal, personal.byStaticToken)).toEqual([REVOKED, "allowed"]);
  });

  it("serves a login proxy's users where there is no upstream", async () => {
    const other = await serverOn(await fresh(), ({ oauthAs }) => {
      oauthAs.upstreams = [];
    });
    expect(await refusalOf(users.proxied, other.app(clients.open))).toBeUndefined();
    expect(await other.uses(users.proxied.personal)).toEqual(WRITES);
    await other.app(clients.open).authorize({}, as("proxied", "reader"));
    expect(await other.uses(users.proxied.personal)).toEqual(READS);
  });

  it("is refused once a later release has migrated it", async () => {
    const later = MIGRATIONS.length + 1;
    const url = await fresh(`update counters set value = ${later} where name = 'schema';`);
    await expect(Store.open(parseLocation(url))).rejects.toThrow(
      `it has format version ${later}, and this release reads up to ${MIGRATIONS.length}`,
    );
  });

  // Last, since it sweeps the store that the others share.
  it("keeps what has not expired through a sweep, two days on", async () => {
    advance(2 * 86_400);
    await server.store.sweep(Date.now());
    const tokens = [personal.byCommand, users.upstream.personal, personal.expiring, personal.revoked];
    expect(await server.verdicts(...tokens)).toEqual(["allowed", "allowed", "token_expired", REVOKED]);
    expect([await refusalOf(logins.accessRevoked), await refusalOf(users.revoked)]).toEqual([
      undefined,
      "invalid_grant",
    ]);
  });
});

const drop = (server, table) => server.verdict("admin-token", "/s", call("drop", { table }));

async function tokenAt(server, { name, url }) {
  const place = { subject: "connected", server: name, url };
  return (await accountToken(issuerOf(server.runtime.current()), place))?.token;
}

describe.each(KINDS)("what only e0ab1ec wrote to a %s store", (kind) => {
  const { recordedAt, approvals } = JSON.parse(recorded("e0ab1ec", `${kind}.json`));
  let server;

  beforeEach(async () => {
    vi.setSystemTime(Date.parse(recordedAt) + 1000);
    server ??= await serverOn(await restore[kind](recorded("e0ab1ec", `${kind}.sql`)));
  });

  it("runs an approved call once", async () => {
    expect(await drop(server, "approved")).toBe("allowed");
    expect(await drop(server, "approved")).toBe("approval_required");
  });

  it("does not run a call again whose approval was used", async () => {
    expect(await drop(server, "used")).toBe("approval_required");
  });

  it("keeps a rejection", async () => {
    expect(await drop(server, "rejected")).toBe("approval_rejected");
  });

  it("lets a request that was waiting be approved", async () => {
    await decide(`${server.url}/console/approval${new URL(approvals.pending).search}`);
    expect(await drop(server, "pending")).toBe("allowed");
  });

  it.each([CRM, WIKI])("keeps a user's account at $name", async (backend) => {
    expect(await tokenAt(server, backend)).toBe(backend.token);
  });

  it("opens every sealed value, the client at a backend among them", async () => {
    const url = await restore[kind](recorded("e0ab1ec", `${kind}.sql`));
    const check = async (change) => {
      const config = structuredClone(fullConfigOf(outside.url, url));
      Object.assign(config.serverAuth.oauthAs, change);
      const { stdout } = await run(["store", "check", "--config", writeConfig(config), "--format", "json"]);
      return JSON.parse(stdout).checks.find((each) => each.check === "keys");
    };
    expect(await check({})).toMatchObject({ status: "pass" });
    const { unopened } = await check({ jwtSecret: "another secret of thirty-two bytes" });
    expect(unopened).toEqual({ accounts: 2, approvals: 2, backend_clients: 1, servers: 1, users: 4 });
  });
});

describe.each(STORES)("a backup of a %s store of %s", (kind, release) => {
  const { recordedAt, clients, users } = JSON.parse(recorded(release, `${kind}.json`));
  const file = join(tempFolder(), "store.backup");
  const formatAt = async (url) => (await withDatabase(parseLocation(url), formatOf)).format;
  let source;

  beforeEach(async () => {
    vi.setSystemTime(Date.parse(recordedAt) + 1000);
    source ??= await restore[kind](recorded(release, `${kind}.sql`));
    await backUp(parseLocation(source), file);
  });

  it("leaves the store in its format, as a check does", async () => {
    const config = writeConfig(fullConfigOf(outside.url, source));
    expect(await run(["store", "check", "--config", config])).toMatchObject({ code: 0 });
    expect(await formatAt(source)).toBe(FORMATS[release]);
  });

  it.each(KINDS)("restores whole into a new %s store, in the format of that release", async (targetKind) => {
    const target = await restore[targetKind]("");
    await restoreBackup(parseLocation(target), file, false);
    const original = await contentsOf(source);
    expect(await contentsOf(target)).toEqual({ ...original, ...(original.approvals && { approvals: [] }) });
    expect(await formatAt(target)).toBe(FORMATS[release]);
  });

  it("serves its users from a store of today's format", async () => {
    const target = await restore[kind]("");
    await (await Store.open(parseLocation(target))).close();
    await restoreBackup(parseLocation(target), file, true);
    const server = await serverOn(target);
    expect(await server.uses(users.upstream.personal)).toEqual(WRITES);
    expect((await server.app(clients.open).refresh(users.proxied.refresh_token)).status).toBe(200);
    expect(await server.verdict(users.revoked.access_token)).toBe(REVOKED);
    expect(await drop(server, "approved")).toBe("approval_required");
  });
});

it("a copy to PostgreSQL has every table, and what has been learned of users and clients", async () => {
  const { recordedAt, clients, users, robot } = JSON.parse(recorded("fc80647", "sqlite.json"));
  vi.setSystemTime(Date.parse(recordedAt) + 1000);
  const sourceUrl = await restore.sqlite(recorded("fc80647", "sqlite.sql"));
  const source = await serverOn(sourceUrl);
  await source.app(clients.open).authorize({}, as("proxied", "reader"));
  const { store } = source.runtime.current().ownTokens;
  const url = await restore.postgres("");
  const target = await Store.open(parseLocation(url));
  atEnd(() => target.close());
  await copyState(store.db, target.db);

  const copied = await contentsOf(url);
  expect(Object.keys(copied)).toEqual(expect.arrayContaining(["users", "configured_clients"]));
  expect(copied).toEqual(await contentsOf(sourceUrl));

  const copy = await serverOn(url, ({ oauthAs }) => {
    oauthAs.clients = [];
  });
  expect(await copy.uses(users.proxied.personal)).toEqual(READS);
  expect(await copy.verdicts(robot.kept, users.revoked.access_token)).toEqual([REVOKED, REVOKED]);
});
