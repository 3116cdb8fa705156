// `npm run setup`: builds, and links `mcp-authz` and an Envoy into .tools/bin. Nothing is installed globally.
import { mkdirSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { CLI } from "./lib/processes.mjs";
import { findEnvoy, installAndBuild, onPath, TOOLS } from "./lib/setup.mjs";

const BIN = join(TOOLS, "bin");

function link(name, program) {
  const target = realpathSync(program);
  rmSync(join(BIN, name), { force: true });
  symlinkSync(target, join(BIN, name));
}

if (!process.argv.includes("--no-build")) installAndBuild();
mkdirSync(BIN, { recursive: true });
link("mcp-authz", CLI);
const envoy = findEnvoy();
if (envoy) link("envoy", envoy.includes("/") ? envoy : onPath(envoy));
else console.log("No Envoy can be had here (set ENVOY_BIN to one). `mcp-authz serve --standalone` needs none.");
console.log(`To use ${envoy ? "mcp-authz and envoy" : "mcp-authz"} in this shell:\n\n  export PATH="${BIN}:$PATH"`);
