// Backups of a real PostgreSQL, and of both kinds of store while a server is at work on them.
import { Client } from "pg";
import { describe, expect, it } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import {
  backupOf,
  behavesAsBackedUpStore,
  change,
  clientRow,
  configFor,
  newFile,
  storeCommand,
  withClients,
} from "../../support/backups.js";
import { as, driver, register } from "../../support/oauth.js";
import { atEnd, startStack } from "../../support/stack.js";
import { contentsOf } from "../../support/store-contents.js";

const postgres = await startPostgres();
atEnd(postgres.end);

async function runSql(url, statements) {
  const client = new Client(url);
  await client.connect();
  await client.query(statements).finally(() => client.end());
}

let databases = 0;
const newStore = {
  SQLite: async () => `sqlite:${newFile("state.db")}`,
  async PostgreSQL() {
    const name = `store${++databases}`;
    await runSql(postgres.url, `create database ${name}`);
    return new URL(name, postgres.url).href;
  },
};
const KINDS = Object.keys(newStore);

describe("a PostgreSQL store", () => {
  behavesAsBackedUpStore(newStore.PostgreSQL);

  it("is not created by a backup or a check", async () => {
    const url = await newStore.PostgreSQL();
    await expect(backupOf(url)).rejects.toThrow("holds no store");
    expect(await storeCommand(url, "check")).toMatchObject({ code: 1 });
    expect(await contentsOf(url)).toEqual({});
  });

  it("is backed up by a role that may only read, which fails the check of writes", async () => {
    const url = await withClients(await newStore.PostgreSQL(), "saved");
    await runSql(url, "create role reader login; grant select on all tables in schema public to reader");
    const asReader = url.replace("test@", "reader@");
    expect(await storeCommand(asReader, "backup", newFile())).toMatchObject({ code: 0 });
    const stdout = expect.stringMatching(/PASS +sound.*\nFAIL +writes +permission denied/);
    expect(await storeCommand(asReader, "check")).toMatchObject({ code: 1, stdout });
  });

  it("loses its codes in flight at a restore", async () => {
    const url = await change(await newStore.PostgreSQL(), ({ oneTime }) =>
      oneTime.put("code", true, Date.now() + 60_000),
    );
    await storeCommand(url, "restore", await backupOf(url), "--replace");
    await change(url, async ({ oneTime }) => expect(await oneTime.peek("code")).toBeUndefined());
  });
});

/** Users who log in and refresh without pause. `logins` has each one's first tokens, once they are acknowledged. */
function startLoad(app) {
  const load = { logins: [], statuses: [], isOver: false };
  async function work(worker) {
    for (let round = 0; !load.isOver; round++) {
      const subject = `user-${worker}-${round}`;
      // A restore holds writes up, and a login may then fail. Its refresh shows that in `statuses`.
      const { refresh_token } = await app.login({}, as(subject)).catch(() => ({}));
      const { status, json } = await app.refresh(refresh_token);
      load.statuses.push(status);
      load.logins.push({ subject, refreshToken: json.refresh_token });
    }
  }
  const workers = Promise.all([1, 2, 3, 4].map(work));
  return Object.assign(load, { stop: () => Object.assign(load, { isOver: true }) && workers });
}

/** Enough rows for a backup to take a while. */
const BALLAST = 10_000;

async function serverUnderLoad(kind) {
  const url = await change(await newStore[kind](), async ({ db }) => {
    for (let start = 0; start < BALLAST; start += 1000) {
      const rows = Array.from({ length: 1000 }, (_, n) => ({
        ...clientRow(`ballast ${start + n}`),
        client_id: "c",
        subject: "s",
      }));
      await db
        .insertInto("grants")
        .values(rows.map(({ used: _used, ...row }) => row))
        .execute();
    }
  });
  const stack = await startStack(configFor(url), { standalone: true });
  const app = await register(stack.url);
  const load = startLoad(app);
  await expect.poll(() => load.logins.length, { timeout: 20_000 }).toBeGreaterThan(20);
  return { url, stack, app, load };
}

describe.each(KINDS)("under load on %s", (kind) => {
  it.each(KINDS)("a backup fails no request, and restores whole into %s", async (targetKind) => {
    const { url, stack, app, load } = await serverUnderLoad(kind);
    const [file, acknowledged] = [newFile(), [...load.logins]];
    expect(await storeCommand(url, "backup", file)).toMatchObject({ code: 0 });
    await load.stop();
    await stack.authz.stop();
    expect(new Set(load.statuses)).toEqual(new Set([200]));
    expect(load.logins.length).toBeGreaterThan(acknowledged.length);

    const target = await newStore[targetKind]();
    expect(await storeCommand(target, "restore", file)).toMatchObject({ code: 0 });
    expect(await storeCommand(target, "check")).toMatchObject({ code: 0 });
    const { grants, refresh_tokens } = await contentsOf(target);
    const logins = grants.filter(({ id }) => !id.startsWith("ballast"));
    expect(grants.length - logins.length).toBe(BALLAST);
    // A login and its token are written together, and so are a spent token and its successor.
    const withLiveToken = refresh_tokens.filter(({ used_at }) => used_at === null).map(({ grant_id }) => grant_id);
    expect(withLiveToken.sort()).toEqual(logins.map(({ id }) => id).sort());

    const restored = await startStack(configFor(target)(stack.url), { standalone: true });
    const sameApp = driver(restored.url, app.client_id);
    for (const { subject, refreshToken } of acknowledged)
      expect((await sameApp.refresh(refreshToken)).status, subject).toBe(200);
    await restored.authz.stop();
  });

  it("a restore with --replace leaves a sound store, on which the server goes on", async () => {
    const { url, stack, app, load } = await serverUnderLoad(kind);
    const [first] = load.logins;
    expect(await storeCommand(url, "restore", await backupOf(url), "--replace")).toMatchObject({ code: 0 });
    await load.stop();
    expect(await storeCommand(url, "check")).toMatchObject({ code: 0 });
    expect((await app.refresh(first.refreshToken)).status).toBe(200);
    await stack.authz.stop();
  });
});
