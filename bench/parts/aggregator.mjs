// The aggregator of two builds: the CPU time of a call and of a long list, and the memory that idle clients hold.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { editBootstrap } from "../../scripts/lib/bootstrap.mjs";
import { start, startAuthz, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy, ROOT } from "../../scripts/lib/setup.mjs";
import { CLIENT_HEADERS } from "../lib/check-target.mjs";
import { rpc } from "../lib/client.mjs";
import { median, scratchFolder } from "../lib/common.mjs";
import { saturate } from "../lib/load.mjs";
import { cpuTime, onCore, SERVER_CORE } from "../lib/machine.mjs";
import { bodyOf, generate } from "../lib/workloads.mjs";

const SIDES = ["ours", "released"];
const TOOL = "server-0__get_item0_details";
const [BACKENDS, TOOLS] = [50, 2000];
const RELOADS = 8;
const [SLOW_READERS, RESULT_BYTES] = [40, 20e6];
const HEAP_PROBE = new URL("../lib/heap-probe.mjs", import.meta.url);
const INITIALIZE = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo: { name: "load", version: "1" } };

async function startPeer(name) {
  const peer = start(process.execPath, [join(ROOT, "bench", "peers", name)]);
  return { ...peer, address: await peer.until(() => peer.lines.find((line) => line.startsWith("127."))) };
}

async function startBuild(cli, config, { args, env } = {}) {
  const folder = scratchFolder();
  const file = join(folder, "servers.json");
  writeFileSync(file, JSON.stringify(config));
  const options = { cli, args, prefix: onCore(SERVER_CORE), env: { MCP_CONFIG_DIR: folder, ...env } };
  return { ...(await startAuthz(file, options)), file };
}

const withoutAccessLog = editBootstrap((manager) => {
  manager.access_log = [];
});

/** Puts each build behind an Envoy. `loadAt` makes a load for its URL, which resolves to how many requests it made. */
async function compareCpu(builds, config, loadAt, { rounds, warmUps }) {
  const sides = [];
  for (const name of SIDES) {
    const authz = await startBuild(builds[name], config);
    const envoy = await startEnvoy(findEnvoy(), authz.file, authz, { cli: builds[name], edit: withoutAccessLog });
    sides.push({ authz, envoy, load: loadAt(envoy.url), samples: [] });
  }
  for (let round = -warmUps; round < rounds; round++) {
    for (const { authz, load, samples } of round % 2 ? sides.toReversed() : sides) {
      const before = cpuTime(authz.child.pid);
      const done = await load();
      if (round >= 0) samples.push((cpuTime(authz.child.pid) - before) / 1000 / done);
    }
  }
  await Promise.all(sides.flatMap(({ authz, envoy }) => [authz.stop("SIGKILL"), envoy.stop("SIGKILL")]));
  const [ours, released] = sides.map(({ samples }) => samples);
  const ratio = median(ours.map((ms, round) => ms / released[round]));
  return { unit: "ms", ours: median(ours), released: median(released), ratio };
}

async function measureCall(builds, { rounds = 5 }) {
  const [{ config, calls, bytes }, backend] = [await generate("rs256"), await startPeer("backend.mjs")];
  const body = Buffer.from(bodyOf(TOOL, bytes));
  const loadAt = (url) => {
    const { host } = new URL(url);
    const line = { ":method": "POST", ":path": "/mcp", ":authority": host, ":scheme": "http" };
    const own = { authorization: `Bearer ${calls[0].token}`, "content-length": `${body.length}` };
    const target = {
      name: "a call",
      addresses: [host],
      headers: { ...line, ...CLIENT_HEADERS, ...own },
      request: () => ({ body, isRight: (reply) => reply.includes("the item's details") }),
    };
    return async () => (await saturate(target, 1, 8)).done;
  };
  const mcpServers = { "server-0": { url: `http://${backend.address}/mcp` } };
  const figures = await compareCpu(builds, { ...config, mcpServers }, loadAt, { rounds, warmUps: 6 });
  await backend.stop();
  return { title: "CPU of a call through Check and the aggregator", ...figures };
}

async function measureList(builds, { rounds = 5 }) {
  const [{ config, calls }, catalog] = [await generate("rs256"), await startPeer("catalog.mjs")];
  const entry = (n) => [`server-${n}`, { url: `http://${catalog.address}/${n}` }];
  const mcpServers = Object.fromEntries(Array.from({ length: BACKENDS }, (_, n) => entry(n)));
  config.serverAuth.acl.roles["role-0"].push({ server: "*", access: "read" });
  const count = 8;
  const loadAt = (url) => async () => {
    for (let n = 0; n < count; n++) {
      const { json } = await rpc(`${url}/mcp`, calls[0].token, "tools/list");
      if (json.result?.tools.length !== TOOLS) throw new Error(`a wrong list: ${JSON.stringify(json).slice(0, 200)}`);
    }
    return count;
  };
  const figures = await compareCpu(builds, { ...config, mcpServers }, loadAt, { rounds, warmUps: 2 });
  await catalog.stop();
  return { title: "CPU of `tools/list` over 50 backends and 2,000 tools", ...figures };
}

async function compareMemory(title, builds, measure) {
  const [ours, released] = [await measure(builds.ours), await measure(builds.released)];
  return { title, unit: "MB", ours, released, ratio: ours / released };
}

/** Sends a signal, and resolves to the line with which the process answers. */
function signal(authz, name, answer) {
  authz.lines.length = 0;
  authz.child.kill(name);
  return authz.until(() => authz.lines.find((line) => line.includes(answer)));
}

async function measureIdleSessions(builds) {
  const { config, calls } = await generate("rs256", { grants: 10_000 });
  const options = { args: ["--standalone"], env: { NODE_OPTIONS: `--import=${HEAP_PROBE}` } };
  return compareMemory(
    "Heap gained in 8 reloads of 10,000 grants, with an idle session from each",
    builds,
    async (cli) => {
      const authz = await startBuild(cli, config, options);
      const liveMb = async () => (await signal(authz, "SIGUSR2", "live heap")).split(" ").at(-1) / 1e6;
      const joinAndReload = async () => {
        const { status } = await rpc(`http://${authz.http}/mcp`, calls[0].token, "initialize", INITIALIZE);
        if (status !== 200) throw new Error(`initialize got status ${status}`);
        await signal(authz, "SIGHUP", "configuration reloaded");
      };
      await joinAndReload();
      const before = await liveMb();
      for (let n = 0; n < RELOADS; n++) await joinAndReload();
      const gained = (await liveMb()) - before;
      await authz.stop("SIGKILL");
      return gained;
    },
  );
}

/** Resolves when a process has used next to no CPU for a second. */
async function untilIdle(...processes) {
  const used = () => processes.reduce((sum, { child }) => sum + cpuTime(child.pid), 0);
  for (let before = -Infinity; used() - before > 30_000; await delay(1000)) before = used();
}

async function measureSlowReaders(builds) {
  const [{ config, calls }, catalog] = [await generate("rs256"), await startPeer("catalog.mjs")];
  const mcpServers = { "server-0": { url: `http://${catalog.address}/0` } };
  const headers = { ...CLIENT_HEADERS, authorization: `Bearer ${calls[0].token}` };
  const params = { name: TOOL, arguments: { bytes: RESULT_BYTES } };
  const row = await compareMemory("Peak memory with 40 unread results of 20 MB", builds, async (cli) => {
    const authz = await startBuild(cli, { ...config, mcpServers }, { args: ["--standalone"] });
    const readers = Array.from({ length: SLOW_READERS }, (_, id) =>
      request(`http://${authz.http}/mcp`, { method: "POST", headers, agent: false })
        .on("response", (response) => response.on("error", () => {}))
        .on("error", () => {})
        .end(JSON.stringify({ jsonrpc: "2.0", id, method: "tools/call", params })),
    );
    const [first] = await Promise.any(readers.map((reader) => once(reader, "response")));
    if (first.statusCode !== 200) throw new Error(`a call got status ${first.statusCode}`);
    await untilIdle(authz, catalog);
    const peakKib = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${authz.child.pid}/status`, "utf8"))[1];
    await authz.stop("SIGKILL");
    for (const reader of readers) reader.destroy();
    return (peakKib * 1024) / 1e6;
  });
  await catalog.stop();
  return row;
}

const MEASURES = { call: measureCall, list: measureList, sessions: measureIdleSessions, readers: measureSlowReaders };

/** `builds` has the paths of two CLIs, `ours` and `released`. `options` may have `rounds`, and `measures` to choose some. */
export async function measureAggregator(builds, options = {}) {
  const rows = [];
  for (const name of options.measures ?? Object.keys(MEASURES)) rows.push(await MEASURES[name](builds, options));
  return rows;
}
