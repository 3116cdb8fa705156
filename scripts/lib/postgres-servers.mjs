// What stands around a PostgreSQL server in production: a standby, a pooler, and an administrator.
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import pg from "pg";
import { postgresFolder, restartable, startPostgres } from "./databases.mjs";
import { freePort, start } from "./processes.mjs";
import { startRelay } from "./relay.mjs";
import { findPgBouncer, findPostgres } from "./setup.mjs";

export { startRelay };

/** Runs SQL as the superuser, on a connection of its own, and returns the last statement's rows. */
export async function admin({ url }, text, values = []) {
  const client = new pg.Client(url).on("error", () => undefined);
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

async function untilTrue(server, condition, values) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await delay(20)) {
    const [{ met }] = await admin(server, `select ${condition} as met`, values);
    if (met) return;
  }
  throw new Error(`${server.url} never came to ${condition}`);
}

/** Changes a setting for the whole server, open connections too. */
export async function configure(server, name, value) {
  await admin(server, `alter system set ${name} = ${pg.escapeLiteral(value)}`);
  await admin(server, "select pg_reload_conf()");
  await untilTrue(server, "current_setting($1) = $2", [name, value]);
}

/** The server takes no more writes, and its connections stay open. */
export const demote = (server) => configure(server, "default_transaction_read_only", "on");

/** A streaming, asynchronous standby. It has all that `startPostgres` gives. */
export async function startStandby(primary) {
  const link = await startRelay(primary);
  const backup = ["-d", link.url, "-D", ".", "--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
  const standby = await startPostgres({
    fill: (options) => promisify(execFile)(findPostgres("pg_basebackup"), backup, options),
    settings: { wal_retrieve_retry_interval: "100ms" },
  });
  return {
    ...standby,
    /** Resolves once it has replayed all that the primary has committed by now. */
    async caughtUp() {
      const [{ lsn }] = await admin(primary, "select pg_current_wal_flush_lsn() as lsn");
      await untilTrue(standby, "pg_last_wal_replay_lsn() >= $1", [lsn]);
    },
    /** What the primary commits from now on does not reach the standby, and is lost if that is promoted. */
    pause: link.hold,
    resume: link.release,
    async promote() {
      await admin(standby, "select pg_promote(wait => false)");
      await untilTrue(standby, "not pg_is_in_recovery()");
    },
    end: () => Promise.all([standby.end(), link.end()]),
  };
}

/** PgBouncer in transaction mode, before every database of `server`. */
export async function startPgBouncer(server, { poolSize = 20 } = {}) {
  const { folder, options } = postgresFolder();
  const port = await freePort();
  const url = new URL(server.url);
  const settings = [
    "[databases]",
    `* = host=127.0.0.1 port=${url.port}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = trust",
    "auth_file = users.txt",
    "pool_mode = transaction",
    `default_pool_size = ${poolSize}`,
  ];
  writeFileSync(join(folder, "pgbouncer.ini"), `${settings.join("\n")}\n`);
  writeFileSync(join(folder, "users.txt"), `"${url.username}" ""\n`);
  const launch = () => start(findPgBouncer(), ["pgbouncer.ini"], options);
  return { ...(await restartable(folder, Object.assign(url, { port }).href, launch, "process up", "SIGKILL")), port };
}
