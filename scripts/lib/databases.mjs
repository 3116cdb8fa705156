// Starts throwaway database servers on loopback, for the tests and the fault run.
import { execFileSync } from "node:child_process";
import { chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, start } from "./processes.mjs";
import { findDebian, findPostgres } from "./setup.mjs";

/** A server that can be stopped and started again on the same port and data. `end` removes the data too. */
export async function restartable(folder, url, launch, readyText, stopSignal) {
  let server;
  const handle = {
    url,
    async start() {
      server = launch();
      await server.until(() => server.lines.some((line) => line.includes(readyText)));
    },
    signal: (name) => server.child.kill(name),
    stop: () => server.stop(stopSignal),
    end: () => handle.stop().then(() => rmSync(folder, { recursive: true, force: true })),
  };
  await handle.start();
  return handle;
}

/** A new folder, and the options with which PostgreSQL's programs run in it. They refuse to run as root. */
export function postgresFolder() {
  const folder = mkdtempSync(join(tmpdir(), "mcp-authz-pg-"));
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  return { folder, options: { ...user, cwd: folder } };
}

const initdb = (options) =>
  execFileSync(
    findPostgres("initdb"),
    ["-D", ".", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"],
    options,
  );

/** `fill` makes the data folder, and `files` are then written into it. `settings` are those of postgresql.conf. */
export async function startPostgres({ fill = initdb, files = {}, settings = {} } = {}) {
  const { folder, options } = postgresFolder();
  await fill(options);
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    if (options.uid) chownSync(join(folder, name), options.uid, options.gid);
  }
  const port = await freePort();
  const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const launch = () =>
    start(findPostgres("postgres"), ["-D", folder, "-p", port, "-h", "127.0.0.1", "-k", "", ...flags], options);
  const url = `postgres://test@127.0.0.1:${port}/postgres`;
  return { ...(await restartable(folder, url, launch, "database system is ready to accept", "SIGQUIT")), port, folder };
}

/** With `durable`, what it acknowledged outlasts a restart. */
export async function startRedis({ durable = false, password = undefined } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "mcp-authz-redis-"));
  const port = await freePort();
  const args = ["--port", port, "--bind", "127.0.0.1", "--dir", folder, "--save", ""];
  if (durable) args.push("--appendonly", "yes", "--appendfsync", "always");
  if (password) args.push("--requirepass", password);
  const launch = () => start(findDebian("redis-server", "redis-server"), args);
  const url = `redis://${password ? `:${password}@` : ""}127.0.0.1:${port}`;
  return restartable(folder, url, launch, "Ready to accept connections", "SIGKILL");
}
