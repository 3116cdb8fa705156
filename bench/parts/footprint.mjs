// What a build costs before it does any work: the CPU of `--help`, its size when installed, and an idle Check's memory.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { startAuthz } from "../../scripts/lib/processes.mjs";
import { median, scratchFolder } from "../lib/common.mjs";
import { residentMb } from "../lib/machine.mjs";
import { generate } from "../lib/workloads.mjs";

const HELP_ROUNDS = 9;
const IDLE_ROUNDS = 3;
const SETTLE_MS = 2000;

const cliOf = (root) => join(root, "dist", "cli", "main.js");
const output = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: "utf8" }).trim();

/** User and system time, of all threads. */
function helpCpuMs(root) {
  const script = 'TIMEFORMAT="%3U %3S"; { time "$@" >/dev/null 2>&1; } 2>&1';
  const times = output(root, "bash", "-c", script, "bash", process.execPath, cliOf(root), "--help");
  return times.split(" ").reduce((sum, seconds) => sum + Number(seconds.replace(",", ".")) * 1000, 0);
}

/** The disk space of `node_modules`, after installing the packed build into an empty project. */
function installedMb(root) {
  const project = scratchFolder();
  writeFileSync(join(project, "package.json"), "{}");
  const tarball = output(root, "npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", project);
  output(project, "npm", "install", "--omit=dev", "--no-audit", "--no-fund", "--prefer-offline", `./${tarball}`);
  return Number.parseInt(output(project, "du", "-sk", "node_modules"), 10) / 1024;
}

async function idleMb(root, config) {
  const folder = scratchFolder();
  const file = join(folder, "servers.json");
  writeFileSync(file, JSON.stringify(config));
  const options = { cli: cliOf(root), args: ["--only", "check"], env: { MCP_CONFIG_DIR: folder } };
  const authz = await startAuthz(file, options);
  await delay(SETTLE_MS);
  const resident = residentMb(authz.child.pid);
  await authz.stop();
  return resident;
}

/** The builds take turns, so that a busy moment falls on both. */
async function compare(builds, title, unit, rounds, measure) {
  const samples = { ours: [], released: [] };
  for (let round = 0; round < rounds; round++) {
    for (const [name, values] of Object.entries(samples)) values.push(await measure(builds[name]));
  }
  const ours = median(samples.ours);
  const released = median(samples.released);
  return { title, unit, ours, released, ratio: ours / released };
}

/** `builds` has the root folders of two built trees, `ours` and `released`. */
export async function measureFootprint(builds) {
  const { config } = await generate("rs256");
  return [
    await compare(builds, "CPU of `--help`", "ms", HELP_ROUNDS, helpCpuMs),
    await compare(builds, "Installed size", "MB", 1, installedMb),
    await compare(builds, "Memory of an idle Check", "MB", IDLE_ROUNDS, (root) => idleMb(root, config)),
  ];
}
