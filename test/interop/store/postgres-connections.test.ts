import { beforeEach, describe, expect, it } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import {
  admin,
  configure,
  demote,
  startPgBouncer,
  startRelay,
  startStandby,
} from "../../../scripts/lib/postgres-servers.mjs";
import { Store } from "../../../src/store/store.js";
import { atEnd } from "../../support/stack.js";
import { openDatabase, started } from "../support/postgres.js";

const postgres = await started(startPostgres());
const pooler = await started(startPgBouncer(postgres));
beforeEach(() => admin(postgres, "drop table if exists notes; create table notes (id text primary key, n int)"));

const SHORT = { timeoutMs: 1000 };
const STALL_MS = 1600;
const PORT = "select current_setting('port')::int as port";
const PID = "select pg_backend_pid() as pid";
const note = (db, id) => db.insertInto("notes").values({ id, n: 0 }).execute();
const notes = async () => (await admin(postgres, "select id from notes order by id")).map(({ id }) => id);
const urlOf = (...servers) => `postgres://test@${servers.map(({ port }) => `127.0.0.1:${port}`)}/postgres`;

async function openStore(url) {
  const store = await Store.open({ postgres: url });
  atEnd(() => store.close());
  return store;
}

describe("a stall", () => {
  it("of 5.6 seconds as a transaction begins loses no registration that is acknowledged afterwards", async () => {
    const relay = await started(startRelay(postgres));
    const store = await openStore(relay.url);
    const stall = relay.stallAt(/begin.*statement_timeout/, 5600);
    await expect(store.db.transaction().execute((trx) => note(trx, "stalled"))).rejects.toThrow("did not answer");
    await stall;
    await store.clients.add("kept", { redirect_uris: ["a"], grant_types: [] }, 60_000, 10);
    relay.cut();
    expect(await admin(postgres, "select id from clients")).toEqual([{ id: "kept" }]);
  });

  it.each([
    ["BEGIN", /statement_timeout/, "did not answer", []],
    ["a statement", /insert/, "did not answer", []],
    ["COMMIT", /^Q.{4}commit/s, "did not answer", ["stalled"]],
    ["ROLLBACK", /rollback/, "changed my mind", []],
  ])("in %s fails the transaction, and its connection is not used again", async (step, pattern, message, late) => {
    const relay = await started(startRelay(postgres));
    const { db, row } = openDatabase(relay.url, { ...SHORT, maxConnections: 1 });
    const before = await row(PID);
    const stall = relay.stallAt(pattern, STALL_MS);
    const work = db.transaction().execute(async (trx) => {
      await note(trx, "stalled");
      if (step === "ROLLBACK") throw new Error("changed my mind");
    });
    await expect(work).rejects.toThrow(message);
    await stall;
    await note(db, "acknowledged");
    expect(await row(PID)).not.toEqual(before);
    await expect.poll(notes).toEqual(["acknowledged", ...late]);
  });

  it("does not make a write run twice", async () => {
    const relay = await started(startRelay(postgres));
    const { db, row } = openDatabase(relay.url, SHORT);
    await note(db, "counted");
    const stall = relay.stallAt(/update/, STALL_MS);
    await expect(row("update notes set n = n + 1")).rejects.toThrow("did not answer");
    await stall;
    await expect.poll(() => row("select n from notes")).toEqual({ n: 1 });
  });

  it("fails those who wait for a connection, in time", async () => {
    const { db, row } = openDatabase(postgres.url, { ...SHORT, maxConnections: 1 });
    await db.connection().execute(() => expect(row(PID)).rejects.toThrow("came free"));
  });
});

describe("a statement that fails", () => {
  it("fails its transaction's commit, even if the caller ignored it", async () => {
    const { db } = openDatabase(postgres.url);
    const work = db.transaction().execute(async (trx) => {
      await note(trx, "twice");
      await note(trx, "twice").catch(() => undefined);
    });
    await expect(work).rejects.toThrow("rolled the transaction back");
    expect(await notes()).toEqual([]);
  });

  it("leaves its connection fit for use", async () => {
    const { row } = openDatabase(postgres.url);
    const before = await row(PID);
    await expect(row("select 1 / 0")).rejects.toMatchObject({ code: "22012" });
    expect(await row(PID)).toEqual(before);
  });

  it("is one whose deferred check fails at the commit", async () => {
    const { row } = openDatabase(postgres.url);
    await admin(postgres, "alter table notes add unique (n) deferrable initially deferred");
    await expect(row("insert into notes values ('a', 1), ('b', 1)")).rejects.toMatchObject({ code: "23505" });
  });

  it("is one that a synchronous standby never confirms", async () => {
    const primary = await started(startPostgres());
    await configure(primary, "synchronous_standby_names", "absent");
    await expect(openDatabase(primary.url, SHORT).row("create table unconfirmed ()")).rejects.toThrow("did not answer");
  });
});

describe("open connections", () => {
  it("that go silent cost one timeout in all", async () => {
    const relay = await started(startRelay(postgres));
    const { db, row } = openDatabase(relay.url, SHORT);
    await Promise.all(Array.from({ length: 10 }, () => row("select pg_sleep(0.1)")));
    relay.silence();
    await expect(row(PID)).rejects.toThrow("did not answer");
    await note(db, "recovered");
    expect(await notes()).toEqual(["recovered"]);
  });

  it("that are silent do not keep the store from closing", async () => {
    const relay = await started(startRelay(postgres));
    const { db, row } = openDatabase(relay.url);
    await row(PID);
    relay.silence();
    await expect(db.destroy()).resolves.toBeUndefined();
  });

  it("that the server ended are replaced", async () => {
    const { row } = openDatabase(postgres.url);
    const { pid } = await row(PID);
    await admin(postgres, "select pg_terminate_backend($1, 5000)", [pid]);
    expect(await row(PID)).not.toEqual({ pid });
  });

  it("run nothing more once they are dropped, even within a transaction", async () => {
    const { db, dialect, row } = openDatabase(postgres.url);
    const before = await Promise.all([row(PID), row(PID)]);
    const work = db.transaction().execute(async (trx) => {
      await note(trx, "dropped");
      dialect.dropConnections();
    });
    await expect(work).rejects.toThrow("dropped");
    expect(before).not.toContainEqual(await row(PID));
    expect(await notes()).toEqual([]);
  });

  it("follow an address to another server when their lifetime ends", async () => {
    const [other, relay] = await Promise.all([started(startPostgres()), started(startRelay(postgres))]);
    const { row } = openDatabase(relay.url, { lifetimeMs: 1500 });
    await row(PORT);
    relay.switchTo(other);
    expect(await row(PORT)).toEqual({ port: postgres.port });
    await expect.poll(() => row(PORT)).toEqual({ port: other.port });
  });
});

describe("the primary", () => {
  it("is found behind a dead host, a silent one and a standby, which are then not tried again", async () => {
    const [dead, silent] = [await startRelay(postgres), await started(startRelay(postgres))];
    const standby = await started(startStandby(postgres));
    await dead.end();
    silent.hold();
    const { dialect, row } = openDatabase(urlOf(dead, silent, standby, postgres), SHORT);
    expect(await row(PORT)).toEqual({ port: postgres.port });
    dialect.dropConnections();
    await row(PORT);
    expect(silent.accepted()).toBe(1);
  });

  it("is not a standby", async () => {
    const standby = await started(startStandby(postgres));
    await expect(openDatabase(standby.url).row(PORT)).rejects.toThrow("read-only, or a standby");
  });

  it.each(["one address", "two hosts"])("is found anew by %s after a demotion costs one write", async (way) => {
    const old = await started(startPostgres());
    const [standby, relay] = [await started(startStandby(old)), await started(startRelay(old))];
    const { row } = openDatabase(way === "one address" ? relay.url : urlOf(old, standby), { lifetimeMs: 60_000 });
    await Promise.all(Array.from({ length: 5 }, () => row("select pg_sleep(0.1)")));
    await Promise.all([demote(old), standby.promote()]);
    relay.switchTo(standby);
    await expect(row("create table refused ()")).rejects.toMatchObject({ code: "25006" });
    const ports = await Promise.all(Array.from({ length: 5 }, () => row(PORT)));
    expect(ports).toEqual(Array(5).fill({ port: standby.port }));
  });
});

describe.each([
  ["directly", postgres],
  ["through PgBouncer", pooler],
])("a wait for a lock, %s,", (_way, { url }) => {
  const WAITING = "select count(*)::int as n from pg_stat_activity where wait_event_type = 'Lock'";
  const holdLock = async (seconds) => {
    await admin(postgres, "insert into notes values ('held', 0)");
    const held = admin(postgres, `update notes set n = 10; select pg_sleep(${seconds})`);
    await expect
      .poll(() => admin(postgres, "select 1 from pg_stat_activity where wait_event = 'PgSleep'"))
      .toHaveLength(1);
    return { held };
  };

  it("is ended by the server, so that nothing is left waiting there", async () => {
    const { row } = openDatabase(url, { timeoutMs: 2000 });
    const { held } = await holdLock(3);
    await expect(row("update notes set n = n + 1")).rejects.toMatchObject({ code: "55P03" });
    expect(await admin(postgres, WAITING)).toEqual([{ n: 0 }]);
    await held;
  });

  it("that ends in time runs each statement once, and keeps what its transaction did before", async () => {
    const { db, row } = openDatabase(url);
    const increment = "update notes set n = n + 1 where id = 'held'";
    const { held } = await holdLock(2);
    const inTransaction = db.transaction().execute((trx) => note(trx, "earlier").then(() => row(increment, trx)));
    await Promise.all([held, row(increment), inTransaction]);
    expect(await admin(postgres, "select * from notes order by id")).toEqual([
      { id: "earlier", n: 0 },
      { id: "held", n: 12 },
    ]);
  });

  it("or any slow statement is bounded without changing the session", async () => {
    await expect(openDatabase(url, SHORT).row("select pg_sleep(5)")).rejects.toMatchObject({ code: "57014" });
    expect(await admin({ url }, "show statement_timeout")).toEqual([{ statement_timeout: "0" }]);
  });
});

describe.each(["repeatable read", "serializable"])("under a default of %s", async (level) => {
  const strict = await started(startPostgres({ settings: { default_transaction_isolation: level } }));
  const tenTimes = (work) => Promise.all(Array.from({ length: 10 }, (_, n) => work(n)));

  it("ten revocations at once all succeed", async () => {
    const { revocations } = await openStore(strict.url);
    await tenTimes((n) => revocations.revoke(async () => [{ id: `token-${n}`, expiresAt: Date.now() + 60_000 }]));
    expect(await admin(strict, "select id from revocations where id like 'token-%'")).toHaveLength(10);
  });

  it("ten single updates of a row all succeed", async () => {
    const { row } = openDatabase(strict.url);
    await row("create table tally as select 0 as n");
    await tenTimes(() => row("update tally set n = n + 1 returning pg_sleep(0.02)"));
    expect(await row("select n from tally")).toEqual({ n: 10 });
  });
});

describe("a transaction that asks for a read-only snapshot", () => {
  const snapshot = (db) => db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only");

  it("does not see what is committed meanwhile", async () => {
    const { db, row } = openDatabase(pooler.url);
    await snapshot(db).execute(async (trx) => {
      await row("select * from notes", trx);
      await note(db, "later");
      expect(await row("select * from notes", trx)).toBeUndefined();
    });
  });

  it("cannot write, which is not taken for a demotion", async () => {
    const { db, row } = openDatabase(postgres.url);
    const before = await row(PID);
    await expect(snapshot(db).execute((trx) => note(trx, "refused"))).rejects.toMatchObject({ code: "25006" });
    expect(await row(PID)).toEqual(before);
  });
});
