// Starts each Check service on a workload, pinned to the server's core. Each result is a process with its `address`.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { start, startAuthz } from "../../scripts/lib/processes.mjs";
import { onPath, ROOT, TOOLS } from "../../scripts/lib/setup.mjs";
import { scratchFolder } from "./common.mjs";
import { onCore, SERVER_CORE } from "./machine.mjs";
import { AUDIENCE } from "./workloads.mjs";

const PEERS = join(ROOT, "bench", "peers");
const OPA = join(TOOLS, "opa-peer");

// A signal's default action would skip the exit handlers, and leave the servers running.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

/** A program that prints its address when it listens. */
async function startPeer(...command) {
  const [program, ...args] = [...onCore(SERVER_CORE), ...command];
  const peer = start(program, args);
  return { ...peer, address: await peer.until(() => peer.lines.find((line) => line.startsWith("127."))) };
}

export const startFloor = () => startPeer(process.execPath, join(PEERS, "floor.mjs"));
export const startBackend = () => startPeer(process.execPath, join(PEERS, "backend.mjs"));

export async function startOurs({ config }, { only = "check", core = SERVER_CORE, cli } = {}) {
  const folder = scratchFolder();
  const file = join(folder, "servers.json");
  writeFileSync(file, JSON.stringify(config, null, 2));
  const options = { cli, args: ["--only", only], prefix: onCore(core), env: { MCP_CONFIG_DIR: folder } };
  const authz = await startAuthz(file, options);
  return { ...authz, address: authz.grpc, folder, file };
}

/** False where there is no Go. */
export function buildOpa() {
  if (!onPath("go")) return false;
  console.error("Building the OPA peer, which takes minutes the first time");
  const { status } = spawnSync("go", ["build", "-o", OPA, "."], { cwd: join(PEERS, "opa"), stdio: "inherit" });
  if (status !== 0) throw new Error("The OPA peer did not build.");
  return true;
}

export function startOpa({ config: { serverAuth }, credential, key, uncached }) {
  const grants = {};
  for (const [role, list] of Object.entries(serverAuth.acl.roles)) {
    grants[role] = {};
    for (const { server, tools, deny = false } of list) {
      grants[role][server] = [...(grants[role][server] ?? []), { tools, deny }];
    }
  }
  const callers = credential === "static" ? { tokens: serverAuth.bearer.tokens } : { jwt: { ...key, aud: AUDIENCE } };
  const file = join(scratchFolder(), "data.json");
  writeFileSync(file, JSON.stringify({ grants, ...callers }));
  return startPeer(OPA, "-data", file, "-cached-tokens", uncached ? "0" : "20000");
}
