import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Kysely } from "kysely";
import { describe, expect, it } from "vitest";
import { startPostgres } from "../../scripts/lib/databases.mjs";
import { digest } from "../../src/base/secrets.js";
import { importProxyState } from "../../src/store/import-proxy-state.js";
import { endAgain } from "../../src/store/lost-changes.js";
import { formatOf, MIGRATIONS, migrate } from "../../src/store/migrations.js";
import { sqliteDialect } from "../../src/store/sqlite.js";
import { Store } from "../../src/store/store.js";
import { subjectKey } from "../../src/store/tables.js";
import { tempFolder } from "../support/config.js";
import { atEnd } from "../support/stack.js";

const postgres = await startPostgres();
atEnd(postgres.end);

async function open(location) {
  const store = await Store.open(location);
  atEnd(() => store.close());
  return store;
}

const soon = () => Date.now() + 60_000;
const grantOf = (id, subject = "ana") => ({
  id,
  clientId: "c",
  subject,
  roles: ["é"],
  createdAt: Date.now(),
  accessUntil: soon(),
});

describe.each([
  ["SQLite", { file: join(tempFolder(), "new", "state.db") }],
  ["PostgreSQL", { postgres: postgres.url }],
])("on %s", async (_name, location) => {
  const [store, other] = await Promise.all([open(location), open(location)]);

  it("shows another process what was committed", async () => {
    const registration = { client_name: "'; drop table clients; --", redirect_uris: ["a"], grant_types: [] };
    const grant = grantOf("kept");
    await store.clients.add("c", registration, 60_000, 10);
    await store.grants.add(grant, undefined);
    expect([await other.clients.find("c"), await other.grants.find("kept")]).toEqual([registration, grant]);
    expect(await other.clients.find("' or ''='")).toBeUndefined();
  });

  it("gives a one-time value to one taker, and notices a replay", async () => {
    expect([await store.oneTime.put("k", { a: 1 }, soon()), await store.oneTime.put("k", 2, soon())]).toEqual([
      true,
      false,
    ]);
    const taken = await Promise.all(Array.from({ length: 20 }, (_, n) => (n % 2 ? store : other).oneTime.take("k")));
    expect(taken.filter(Boolean)).toEqual([{ a: 1 }]);
  });

  it("lets one rotation of many win", async () => {
    const grant = grantOf("rotating");
    await store.grants.add(grant, { id: "t0", expiresAt: soon() });
    const rotate = (_, n) =>
      store.grants.rotate(grant, { id: "t0", salt: `s${n}`, keepUntil: soon() }, { id: `t1-${n}`, expiresAt: soon() });
    const won = await Promise.all(Array.from({ length: 20 }, rotate));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect((await store.grants.findToken("t0")).use.salt).toBe(`s${won.indexOf(true)}`);
  });

  it("carries every revocation to another process", async () => {
    const ids = Array.from({ length: 20 }, (_, n) => `g${n}`);
    for (const id of ids) await store.grants.add(grantOf(id, "ben"), undefined);
    await Promise.all(ids.slice(2).flatMap((id) => [store.grants.revoke("id", id), other.revocations.sync()]));
    expect(await store.grants.revoke("subject", "ben")).toBe(2);
    await other.revocations.sync();
    expect([...ids, "kept"].filter((id) => !other.revocations.revokedAt(id))).toEqual(["kept"]);
  });

  it("adds to what a user has approved", async () => {
    const consent = (...scopes) => ({ subject: "ana", clientId: "c", boundTo: ["t"], scopes });
    for (const scope of ["a", "b"]) await store.consents.remember(consent(scope));
    expect([await other.consents.covers(consent("a", "b")), await other.consents.covers(consent("c"))]).toEqual([
      true,
      false,
    ]);
  });

  it("imports each entry of the proxy's state once", async () => {
    const token = (token) => ({ token, client_id: "c", subject: "old", roles: [], expires_at_unix: soon() / 1000 });
    const load = (...tokens) =>
      importProxyState(store.db, {
        MCP_AUTH_SERVER_CONFIG: JSON.stringify({
          refresh_tokens: Object.fromEntries(tokens.map((each) => [each.token, each])),
        }),
      });
    expect(await load(token("one"), { ...token("late"), expires_at_unix: 1 })).toBe(1);
    await store.grants.revoke("subject", "old");
    expect(await load(token("one"), token("two"))).toBe(1);
    expect([await store.grants.find(digest("one")), (await store.grants.find(digest("two"))).subject]).toEqual([
      undefined,
      "old",
    ]);
  });

  it("pages through personal tokens, notes their use, and revokes by owner", async () => {
    const token = (id, subject) => ({ id, name: "n", issuer: "i", subject, roles: [], scopes: [], createdAt: 1 });
    for (const [id, subject] of [
      ["a", "ana"],
      ["b", "ben"],
      ["c", "ana"],
    ])
      await store.personalTokens.add(token(id, subject), `digest-${id}`);
    expect([await other.personalTokens.use("digest-c"), await other.personalTokens.use("unknown")]).toEqual([
      true,
      false,
    ]);
    expect(await store.personalTokens.list({ subject: "ana" }, { after: "a", limit: 5 })).toEqual([
      { ...token("c", "ana"), usedAt: expect.any(Number) },
    ]);
    expect([
      await store.personalTokens.revoke({ id: "b", subject: "ana" }),
      await store.personalTokens.revoke({ subject: "ana" }),
    ]).toEqual([0, 2]);
  });

  it("lets changes to a server take turns", async () => {
    const append = (_, n) =>
      (n % 2 ? store : other).servers.change("s", (present) => ({
        id: "s",
        url: `${present?.url ?? ""}x`,
        headers: "",
      }));
    const before = await store.servers.version();
    await Promise.all(Array.from({ length: 6 }, append));
    expect((await store.servers.all())[0].url).toBe("xxxxxx");
    expect(await store.servers.version()).toBeGreaterThanOrEqual(before + 6);
  });

  it("sweeps what has expired, and only that", async () => {
    await store.sweep(Date.now());
    expect(await store.grants.find("kept")).toBeDefined();
    await store.sweep(Date.now() + 400 * 86_400_000);
    for (const table of ["clients", "grants", "refresh_tokens", "consents", "revocations", "one_time"]) {
      expect(await store.db.selectFrom(table).selectAll().execute()).toEqual([]);
    }
  });

  const ADDING = ["create table later (id text)", "alter table grants add column later text"];
  const migrateBy = (...later) => migrate(store.db, { migrations: [...MIGRATIONS, ...later] });

  it("undoes a migration that fails", async () => {
    await expect(migrateBy([...ADDING, "not sql"])).rejects.toThrow(/syntax/);
    expect(await formatOf(store.db)).toEqual({ format: MIGRATIONS.length, readableFrom: 5 });
  });

  it("uses a store to which a later release has only added, and leaves its version as it is", async () => {
    await migrateBy(ADDING);
    const reopened = await open(location);
    await reopened.grants.add(grantOf("after"), undefined);
    expect(await reopened.grants.revoke("id", "after")).toBe(1);
    expect(await formatOf(store.db)).toEqual({ format: MIGRATIONS.length + 1, readableFrom: 5 });
  });

  it("refuses a store that a later release has changed", async () => {
    await migrateBy(ADDING, ["alter table grants drop column later"]);
    await expect(Store.open(location)).rejects.toThrow(`format version ${MIGRATIONS.length + 2}`);
  });
});

it("keeps its files from other users, and refuses one that is no database", async () => {
  const file = join(tempFolder(), "state.db");
  await open({ file });
  expect([file, `${file}-wal`].map((name) => statSync(name).mode & 0o777)).toEqual([0o600, 0o600]);
  writeFileSync(`${file}2`, "not a database, but long enough to be taken for one ".repeat(20));
  await expect(Store.open({ file: `${file}2` })).rejects.toThrow(/state.db2.*not a database/);
});

it("fails a write while another process holds the lock, and commits those that follow", async () => {
  const file = join(tempFolder(), "state.db");
  const [store, other] = [await open({ file }), await open({ file })];
  const add = (id) => store.clients.add(id, { redirect_uris: [], grant_types: [] }, 60_000, 10);
  await other.db.transaction().execute(() => expect(add("blocked")).rejects.toThrow(/locked/));
  await add("later");
  expect([await other.clients.find("blocked"), await other.clients.find("later")]).toEqual([
    undefined,
    expect.any(Object),
  ]);
});

it("migrates a store of version 1, and keeps what it holds", async () => {
  const file = join(tempFolder(), "state.db");
  const db = new Kysely({ dialect: sqliteDialect(file) });
  await migrate(db, { migrations: MIGRATIONS.slice(0, 1) });
  await db
    .insertInto("clients")
    .values({ id: "c", data: '{"redirect_uris":["a"]}', used: 1, created_at: 1, expires_at: soon() })
    .execute();
  await db.destroy();
  const store = await open({ file });
  expect([await store.clients.find("c"), await store.servers.all()]).toEqual([{ redirect_uris: ["a"] }, []]);
});

it("ends again what a subject had at the time of a revocation, and nothing younger", async () => {
  const store = await open({ file: undefined });
  const token = (id, createdAt) => ({ id, name: id, issuer: "i", subject: "ana", roles: [], scopes: [], createdAt });
  for (const [id, createdAt] of [
    ["older", 1000],
    ["younger", 3000],
  ] as const) {
    await store.grants.add({ ...grantOf(id), createdAt }, undefined);
    await store.personalTokens.add(token(`${id} token`, createdAt), id);
  }
  expect(await endAgain(store.db, [{ id: subjectKey("ana"), revoked_at: 2000 }])).toBe(2);
  expect((await store.grants.list({})).map(({ id }) => id)).toEqual(["younger"]);
  expect((await store.personalTokens.list({})).map(({ id }) => id)).toEqual(["younger token"]);
});
