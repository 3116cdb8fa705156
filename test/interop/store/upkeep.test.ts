import { sql } from "kysely";
import { describe, expect, it, onTestFinished } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { admin } from "../../../scripts/lib/postgres-servers.mjs";
import { MIGRATIONS } from "../../../src/store/migrations.js";
import { Store } from "../../../src/store/store.js";
import { companyOn } from "../../support/company-store.js";
import { atEnd } from "../../support/stack.js";

const postgres = await startPostgres({ settings: { fsync: "off" } });
atEnd(postgres.end);

let databases = 0;
async function newStore() {
  const name = `store${++databases}`;
  await admin(postgres, `create database ${name}`);
  const url = new URL(name, postgres.url).href;
  const store = await Store.open({ postgres: url });
  onTestFinished(() => store.close());
  return { url, store };
}

describe("in a large store", () => {
  const LOGINS = 200_000;
  const IDLE_USERS = 20_000;

  async function largeStore() {
    const made = await newStore();
    await admin(
      made,
      `insert into grants select 'g' || n, 'c' || n % 100, 'u' || n, '{"accessUntil":0}', 0, case when n % 10 = 0 then 1 else 9e15 end
         from generate_series(1, ${LOGINS}) n;
       insert into users select 'i' || n, 'i', 'u' || n, null, 'u', null, 'active', null, 0, 0, null, null
         from generate_series(${LOGINS - IDLE_USERS + 1}, ${LOGINS + IDLE_USERS}) n;
       insert into clients select 'c' || n, '{}', 1, 0, 1 from generate_series(1, 5000) n;
       insert into personal_tokens select 't' || n, 'd' || n, 'i', 'u' || n, '{}', null, null, 'g' || n, null
         from generate_series(1, 20000) n;
       insert into consents select 'k' || n, 'c' || n % 100, 'u' || n, '{}', 9e15 from generate_series(1, 50000) n;
       analyze`,
    );
    return made;
  }
  const countOf = async (made, table) => Number((await admin(made, `select count(*) from ${table}`))[0].count);

  it("a sweep takes what has ended and nothing else, and reads no large table whole for a batch", async () => {
    const made = await largeStore();
    const scanned = async () => {
      const sum = "select sum(seq_tup_read) from pg_stat_user_tables where relname in ('grants', 'consents')";
      return Number((await admin(made, sum))[0].sum);
    };
    const before = await scanned();
    await made.store.sweep(Date.now());
    await made.store.close();
    expect((await scanned()) - before).toBeLessThan(5 * LOGINS);
    expect(await countOf(made, "grants")).toBe(0.9 * LOGINS);
    expect(await countOf(made, "users")).toBe(0.9 * IDLE_USERS);
    expect(await countOf(made, "personal_tokens")).toBe(18_000);
    expect(await countOf(made, "clients")).toBe(90);
  });

  it("a client's thousands of logins end with it", async () => {
    const made = await largeStore();
    expect(await made.store.grants.revoke("client_id", "c1")).toBe(LOGINS / 100);
    expect(made.store.revocations.revokedAt(`g${LOGINS - 99}`)).toBeDefined();
  });
});

it("goes on polling while a sweep waits for a lock, and all other connections with it", async () => {
  const { url, store } = await newStore();
  const other = await Store.open({ postgres: url });
  onTestFinished(() => other.close());
  await other.db.transaction().execute(async (trx) => {
    await sql`lock table consents`.execute(trx);
    const sweeps = Array.from({ length: 12 }, () => store.sweep(Date.now()).catch(() => undefined));
    await other.revocations.revoke(async () => [{ id: "token", expiresAt: Date.now() + 60_000 }]);
    const first = await Promise.race([store.revocations.sync().then(() => "poll"), ...sweeps]);
    expect(first).toBe("poll");
    expect(store.revocations.revokedAt("token")).toBeDefined();
  });
});

describe("a role with no right to create", () => {
  async function asLimitedRole() {
    const made = await newStore();
    const role = `limited${databases}`;
    await admin(
      made,
      `create role ${role} login; revoke all on schema public from public; revoke temporary on database store${databases} from public;
       grant usage on schema public to ${role}; grant select, insert, update, delete on all tables in schema public to ${role}`,
    );
    return { owner: made, url: Object.assign(new URL(made.url), { username: role }).href };
  }

  it("serves from a store that needs no migration", async () => {
    const { replica, command } = await companyOn((await asLimitedRole()).url);
    const running = await replica();
    const { access_token } = await running.logIn("ana");
    expect(await running.verdict(access_token)).toBe("allowed");
    await command(["revoke", "--subject", "ana"]);
    expect(await running.verdict(access_token)).toBe("token_revoked");
  });

  it("serves from a store that only lacks indexes, and says so", async () => {
    const { owner, url } = await asLimitedRole();
    await admin(owner, "delete from counters where name in ('format', 'timeline')");
    const running = await (await companyOn(url)).replica();
    expect(await running.verdict((await running.logIn("ana")).access_token)).toBe("allowed");
    expect(running.lines.join("\n")).toContain("the store lacks indexes");
  });

  it("is told what to do with one that needs a table", async () => {
    const { owner, url } = await asLimitedRole();
    await admin(owner, "update counters set value = 4 where name in ('format', 'schema')");
    await expect(Store.open({ postgres: url })).rejects.toThrow(
      `from format 4 to ${MIGRATIONS.length}, start once as the owner`,
    );
  });
});

it("says that the store is down while it has no room, and goes on deciding", async () => {
  const made = await newStore();
  const running = await (await companyOn(made.url)).replica();
  const { access_token } = await running.logIn("ana");
  await admin(
    made,
    `create function no_room() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
     create trigger no_room before insert on spent execute function no_room()`,
  );
  await expect.poll(() => running.metric("store_up")).toBe(0);
  expect(await running.verdict(access_token)).toBe("allowed");
  await admin(made, "drop trigger no_room on spent");
  await expect.poll(() => running.metric("store_up")).toBe(1);
});
