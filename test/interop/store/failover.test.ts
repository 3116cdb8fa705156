import { describe, expect, it, onTestFinished } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { admin, configure, demote, startRelay, startStandby } from "../../../scripts/lib/postgres-servers.mjs";
import { companyOn } from "../../support/company-store.js";
import { register } from "../../support/oauth.js";

const REVOKED = "token_revoked";

/** Two replicas, which reach a primary by an address that can be moved to its standby. */
async function cluster() {
  const primary = await startPostgres();
  const [standby, address] = await Promise.all([startStandby(primary), startRelay(primary)]);
  onTestFinished(() => Promise.all([address.end(), standby.end(), primary.end()]));
  const company = await companyOn(address.url);
  const replicas = await Promise.all([company.replica(), company.replica()]);
  onTestFinished(() => Promise.all(replicas.map(({ stop }) => stop())));
  return {
    ...company,
    primary,
    standby,
    address,
    replicas,
    verdicts: (token) => Promise.all(replicas.map(({ verdict }) => verdict(token))),
    /** What is written from now on will be lost. */
    lag: () => standby.caughtUp().then(standby.pause),
    async failOver() {
      await primary.stop();
      await standby.promote();
      address.switchTo(standby, { cut: true });
    },
  };
}

describe("after a failover to a standby that lags", () => {
  it("the next revocation is heard, the lost one is put back with all that it ended, and the log says so", async () => {
    const { replicas, command, replica, verdicts, lag, failOver } = await cluster();
    const [first] = replicas;
    const [ana, ben] = [await first.logIn("ana"), await first.logIn("ben")];
    await lag();
    await command(["revoke", "--subject", "ana"]);
    await failOver();
    expect((await command(["revoke", "--subject", "ben"])).stdout).toContain("Revoked");
    expect(await verdicts(ben.access_token)).toEqual([REVOKED, REVOKED]);
    expect(await verdicts(ana.access_token)).toEqual([REVOKED, REVOKED]);
    expect((await ana.app.refresh(ana.refresh_token)).json.error).toBe("invalid_grant");
    expect(await (await replica()).verdict(ana.access_token)).toBe(REVOKED);
    expect(first.lines.join("\n")).toContain("the store's history has changed");
    expect(await first.metric("store_history_changes_total")).toBeGreaterThan(0);
  });

  it("a login that was lost still ends with its user", async () => {
    const { replicas, command, verdicts, lag, failOver } = await cluster();
    await lag();
    const ana = await replicas[0].logIn("ana");
    await failOver();
    await expect.poll(() => replicas[0].metric("store_history_changes_total")).toBeGreaterThan(0);
    await expect
      .poll(() => command(["revoke", "--subject", "ana"]).then(() => verdicts(ana.access_token)))
      .toEqual([REVOKED, REVOKED]);
  });

  it("a login that was lost still ends with its refresh token, where before no unknown one was recorded", async () => {
    const { replicas, primary, verdicts, lag, failOver } = await cluster();
    const app = await register(replicas[0].url);
    await lag();
    const { access_token, refresh_token } = await app.login();
    await app.post("/revoke", { token: `x${refresh_token}` });
    expect(await admin(primary, "select id from revocations")).toEqual([]);
    await failOver();
    await expect.poll(async () => (await app.post("/revoke", { token: refresh_token })).status).toBe(200);
    await expect.poll(() => verdicts(access_token)).toEqual([REVOKED, REVOKED]);
  });

  it("a login that had long been idle stays revoked", async () => {
    const { replicas, primary, lag, failOver } = await cluster();
    const { app, refresh_token } = await replicas[0].logIn("ana");
    await admin(primary, `update grants set data = jsonb_set(data::jsonb, '{accessUntil}', '1')`);
    await lag();
    await app.post("/revoke", { token: refresh_token });
    await failOver();
    await expect.poll(() => replicas[0].metric("store_history_changes_total")).toBeGreaterThan(0);
    await expect.poll(async () => (await app.refresh(refresh_token)).status).toBe(400);
  });

  it("a revocation ends the earlier tokens although the new server's clock is slow", async () => {
    const { replicas, primary, standby, command, verdicts, lag, failOver } = await cluster();
    await admin(
      primary,
      `create function clock_timestamp() returns timestamptz language sql
         as $$ select pg_catalog.clock_timestamp() - interval '2 minutes' $$`,
    );
    await lag();
    await admin(standby, "alter system set search_path = public, pg_catalog");
    await admin(standby, "select pg_reload_conf()");
    const token = await replicas[0].robotToken();
    await failOver();
    await command(["revoke", "--client", "robot"]);
    const [{ lateMs }] = await admin(
      standby,
      `select $1 - min(revoked_at) as "lateMs" from revocations where id = 'client robot'`,
      [Date.now()],
    );
    expect(lateMs).toBeGreaterThan(100_000);
    await expect.poll(() => verdicts(token)).toEqual([REVOKED, REVOKED]);
  });

  it("an approval whose use was lost does not run again, until it is given again", async () => {
    const { replicas, backend, lag, failOver } = await cluster();
    const [first, second] = replicas;
    await first.approve(1);
    await lag();
    expect(await first.drop(1)).toBe("ran");
    await failOver();
    await expect.poll(() => second.drop(1)).toBe("approval_required");
    expect(backend.ran).toEqual(["drop"]);
    await expect.poll(() => second.approve(1).then(({ status }) => status)).toBe(303);
    expect(await second.drop(1)).toBe("ran");
  });

  it("a revocation under a number that was used before is appended again, for releases that read only higher ones", async () => {
    const { replicas, standby, primary, address, command, verdicts, lag } = await cluster();
    const token = await replicas[0].robotToken();
    await lag();
    await command(["revoke", "--subject", "ana"]);
    const [{ highest }] = await admin(primary, "select max(number) as highest from revocations");
    await primary.stop();
    await standby.promote();
    // As an earlier release's command writes it.
    await admin(
      standby,
      `with next as (update counters set value = value + 1 where name = 'revocations' returning value)
       insert into revocations select value, 'client robot', $1::float8, $1::float8 + 3600000 from next`,
      [Date.now()],
    );
    address.switchTo(standby, { cut: true });
    await expect.poll(() => verdicts(token)).toEqual([REVOKED, REVOKED]);
    const later = await admin(standby, "select distinct id from revocations where number > $1 order by id", [highest]);
    expect(later.map(({ id }) => id)).toEqual(["client robot", "history changed", "subject ana"]);
  });
});

it("does not run an approval again after the database is put back from a dump", async () => {
  const { replicas, primary, backend } = await cluster();
  const [first] = replicas;
  await first.approve(1);
  const TABLES = ["approvals", "revocations", "counters"];
  await admin(primary, TABLES.map((table) => `create table dump_${table} as table ${table}`).join(";"));
  expect(await first.drop(1)).toBe("ran");
  await admin(
    primary,
    TABLES.map((table) => `delete from ${table}; insert into ${table} table dump_${table}`).join(";"),
  );
  await expect.poll(() => first.drop(1)).toBe("approval_required");
  expect(backend.ran).toEqual(["drop"]);
});

it("keeps an approval, and reports no change of history, through a restart of the one server", async () => {
  const { replicas, primary } = await cluster();
  const [first] = replicas;
  await first.approve(1);
  await primary.stop();
  await primary.start();
  await expect.poll(() => first.drop(1)).toBe("ran");
  expect(await first.metric("store_history_changes_total")).toBe(0);
});

describe("where the old primary keeps its connections open", () => {
  it("and is read-only, tokens are refused until the new one is found", async () => {
    const { replicas, primary, standby, address, command, verdicts } = await cluster();
    const [ana, ben] = [await replicas[0].logIn("ana"), await replicas[0].logIn("ben")];
    await standby.caughtUp();
    await demote(primary);
    await standby.promote();
    await configure(standby, "default_transaction_read_only", "off");
    await command(["revoke", "--subject", "ben"], { url: standby.url });
    await expect.poll(() => verdicts(ben.access_token)).toEqual(["store_unavailable", "store_unavailable"]);
    expect(await replicas[0].metric("store_up")).toBe(0);
    address.switchTo(standby);
    await expect.poll(() => verdicts(ana.access_token)).toEqual(["allowed", "allowed"]);
    expect(await verdicts(ben.access_token)).toEqual([REVOKED, REVOKED]);
    await expect.poll(() => replicas[0].metric("store_up")).toBe(1);
  });

  it("and still takes writes, the server that the address now means is found", async () => {
    const { replicas, standby, address, command, verdicts } = await cluster();
    const ben = await replicas[0].logIn("ben");
    await standby.caughtUp();
    await standby.promote();
    address.switchTo(standby);
    await command(["revoke", "--subject", "ben"]);
    await expect.poll(() => verdicts(ben.access_token)).toEqual([REVOKED, REVOKED]);
  });
});
