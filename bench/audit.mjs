// `npm run bench:audit`: the peak memory and time of `acl replay` and `acl suggest` over a million audit records.
import { spawnSync } from "node:child_process";
import { appendFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLI } from "../scripts/lib/processes.mjs";
import { installAndBuild } from "../scripts/lib/setup.mjs";
import { scratchFolder } from "./lib/common.mjs";

installAndBuild();
const { decisionLine } = await import("../dist/telemetry/audit/lines.js");
const folder = scratchFolder();
const [audit, config, probe] = ["audit.jsonl", "servers.json", "peak.cjs"].map((name) => join(folder, name));
writeFileSync(probe, 'process.on("exit", () => console.error(process.resourceUsage().maxRSS));');
const roles = Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`r${n}`, [{ server: "s1*", access: "read" }]]));
writeFileSync(config, JSON.stringify({ serverAuth: { acl: { default: "deny", roles } } }));

// 10,000 users in 50 roles call 1,000 tools of 20 servers.
for (let block = 0; block < 100; block++) {
  const lines = Array.from({ length: 10_000 }, (_, user) => {
    const tool = Math.floor(Math.random() * 1000);
    const identity = {
      issuer: "https://sso.example.com",
      subject: `user-${user}@example.com`,
      roles: [`r${user % 50}`],
    };
    const target = { kind: "tool", server: `s${tool % 20}`, name: `get_thing_${tool}` };
    const asked = [{ method: "tools/call", server: target.server, target, toolClass: "read", rule: "no-acl" }];
    const decision = { allowed: true, reason: "allowed", facts: { identity, provider: "jwt", evaluations: asked } };
    return decisionLine({ headers: new Map(), peer: "10.0.0.1" }, decision, "version", false);
  });
  appendFileSync(audit, lines.join(""));
}
console.log(`1,000,000 records, ${Math.round(statSync(audit).size / 1e6)} MB`);

for (const command of ["replay", "suggest"]) {
  const started = performance.now();
  const args = ["-r", probe, CLI, "acl", command, audit, "--config", config, "--format", "json"];
  const { stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8", maxBuffer: 2 ** 28 });
  if (JSON.parse(stdout).calls !== 1_000_000) throw new Error(`${command} did not read every record`);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.log(`${command.padEnd(8)} ${Math.round((Number(stderr) * 1024) / 1e6)} MB at the peak, ${seconds} s`);
}
