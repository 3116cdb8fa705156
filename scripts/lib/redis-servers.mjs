// Starts throwaway Redis servers, clusters and sentinels on loopback.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { accepts, freePort, start } from "./processes.mjs";
import { findDebian } from "./setup.mjs";

const HOST = "127.0.0.1";
const SLOTS = 16384;

const tlsSettings = (port, { certFile, keyFile }) => [
  "port 0",
  `tls-port ${port}`,
  `tls-cert-file ${certFile}`,
  `tls-key-file ${keyFile}`,
  `tls-ca-cert-file ${certFile}`,
  "tls-auth-clients no",
  "tls-replication yes",
  "tls-cluster yes",
];

/** One process. `settings` are lines of its configuration, and `tls` is a certificate for `localhost`. */
export async function startRedisNode({
  settings = [],
  password = undefined,
  tls = undefined,
  isSentinel = false,
  prefix = [],
} = {}) {
  const folder = mkdtempSync(join(tmpdir(), "mcp-authz-redis-"));
  const port = await freePort();
  const file = join(folder, "redis.conf");
  const lines = [
    `bind ${HOST}`,
    `dir ${folder}`,
    ...(tls ? tlsSettings(port, tls) : [`port ${port}`]),
    ...(password ? [`requirepass "${password}"`] : []),
    ...(isSentinel ? [] : ['save ""', "repl-diskless-sync-delay 0", `masterauth "${password ?? ""}"`]),
    ...settings,
  ];
  writeFileSync(file, `${lines.join("\n")}\n`);
  const [program, ...args] = [...prefix, findDebian("redis-server", "redis-server"), file];
  const server = start(program, isSentinel ? [...args, "--sentinel"] : args);
  await server.until(() => accepts(port));
  return {
    port,
    url: `${tls ? "rediss" : "redis"}://${password ? `:${encodeURIComponent(password)}@` : ""}${tls ? "localhost" : HOST}:${port}`,
    pid: server.child.pid,
    until: server.until,
    signal: (name) => server.child.kill(name),
    /** Runs one command, on a connection of its own. */
    async call(...command) {
      const secure = tls && { ca: tls.cert, servername: "localhost" };
      const client = new Redis({
        host: HOST,
        port,
        password,
        tls: secure,
        retryStrategy: null,
        enableReadyCheck: false,
      });
      return client.call(...command).finally(() => client.disconnect());
    },
    end: () => server.stop("SIGKILL").then(() => rmSync(folder, { recursive: true, force: true })),
  };
}

const hasSynced = (replica) =>
  replica.until(async () => (await replica.call("INFO", "replication")).includes("master_link_status:up"));

const endAll = (nodes) => () => Promise.all(nodes.map((node) => node.end()));

/** With `hasReplica`, the first shard has one. */
export async function startRedisCluster({ shards = 1, hasReplica = false, ...options } = {}) {
  const nodes = [];
  const busPorts = [];
  for (let n = 0; n < shards + Number(hasReplica); n++) {
    busPorts.push(await freePort());
    const settings = ["cluster-enabled yes", `cluster-port ${busPorts[n]}`, "cluster-node-timeout 3000"];
    nodes.push(await startRedisNode({ ...options, settings }));
    await nodes[n].call("CLUSTER", "SET-CONFIG-EPOCH", n + 1);
  }
  const [primaries, replica] = [nodes.slice(0, shards), nodes[shards]];
  const firstSlot = (shard) => Math.floor((shard * SLOTS) / shards);
  for (const [n, node] of primaries.entries())
    await node.call("CLUSTER", "ADDSLOTSRANGE", firstSlot(n), firstSlot(n + 1) - 1);
  for (const node of nodes.slice(1)) await node.call("CLUSTER", "MEET", HOST, nodes[0].port, busPorts[0]);
  for (const node of nodes) await node.until(async () => (await node.call("CLUSTER", "INFO")).includes("state:ok"));
  if (replica) {
    await replica.call("CLUSTER", "REPLICATE", await nodes[0].call("CLUSTER", "MYID"));
    await hasSynced(replica);
    // A replica is listed only once it has been sent something.
    await nodes[0].call("PUBLISH", "start", "");
    await nodes[0].call("FLUSHALL");
    await replica.until(async () => (await nodes[0].call("CLUSTER", "SLOTS")).some((range) => range.length > 3));
  }
  return { primaries, replica, end: endAll(nodes) };
}

/** A primary named `main`, its replica, and a sentinel that needs nobody's agreement. */
export async function startRedisSentinel({ password = undefined, sentinelPassword = undefined, tls = undefined } = {}) {
  const host = tls ? "localhost" : HOST;
  const primary = await startRedisNode({ password, tls });
  const replica = await startRedisNode({
    password,
    tls,
    settings: [`replicaof ${HOST} ${primary.port}`, `replica-announce-ip ${host}`],
  });
  await hasSynced(replica);
  const settings = [
    "sentinel resolve-hostnames yes",
    "sentinel announce-hostnames yes",
    `sentinel monitor main ${host} ${primary.port} 1`,
    "sentinel down-after-milliseconds main 2000",
    "sentinel failover-timeout main 3000",
    ...(password ? [`sentinel auth-pass main "${password}"`] : []),
  ];
  const sentinel = await startRedisNode({ settings, password: sentinelPassword, tls, isSentinel: true });
  await sentinel.until(async () =>
    /master-link-status\W+ok/.test(JSON.stringify(await sentinel.call("SENTINEL", "REPLICAS", "main"))),
  );
  return { primary, replica, sentinel, end: endAll([sentinel, primary, replica]) };
}
