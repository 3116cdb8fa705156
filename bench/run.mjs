// `npm run bench`: Check with a known RS256 token against the floor, in interleaved rounds on loopback.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { start, startAuthz } from "../scripts/lib/processes.mjs";
import { findDebian, installAndBuild, onPath, ROOT } from "../scripts/lib/setup.mjs";
import { h2load } from "./h2load.mjs";

installAndBuild();
if (!findDebian("h2load", "nghttp2-client")) throw new Error("The benchmark needs h2load: Debian's nghttp2-client.");
const { exportJWK, generateKeyPair, SignJWT } = await import("jose");
const { Check } = (await import("../dist/extauthz/service.js")).loadAuthorizationService();

const ROUNDS = 5;
const pinnedTo = (core) => (onPath("taskset") && availableParallelism() > 1 ? ["taskset", "-c", String(core)] : []);
const folder = mkdtempSync(join(tmpdir(), "mcp-authz-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

const { publicKey, privateKey } = await generateKeyPair("RS256");
const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
const keyServer = createServer((_request, response) => response.end(keys)).listen(0, "127.0.0.1");
const token = await new SignJWT({ iss: "bench", aud: "mcp", sub: "ana", groups: ["dev"] })
  .setProtectedHeader({ alg: "RS256" })
  .setExpirationTime("1h")
  .sign(privateKey);

const grants = Array.from({ length: 1000 }, (_, n) => ({ server: `s${n}`, access: "read", tools: ["get_*"] }));
const issuer = { issuer: "bench", audience: "mcp", jwksUri: `http://127.0.0.1:${keyServer.address().port}` };
const serverAuth = { providers: ["jwt"], jwt: { issuers: [issuer] }, acl: { default: "deny", roles: { dev: grants } } };
const configFile = join(folder, "servers.json");
writeFileSync(configFile, JSON.stringify({ serverAuth }));

const params = { name: "s500__get_issue", arguments: { text: "x".repeat(190) } };
const rawBody = Buffer.from(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params }));
const headers = {
  authorization: `Bearer ${token}`,
  "content-type": "application/json",
  "x-envoy-auth-partial-body": "false",
};
const http = { method: "POST", host: "localhost", path: "/mcp", headers, rawBody, size: rawBody.length };
const message = Check.requestSerialize({ attributes: { request: { http } } });
const frame = Buffer.concat([Buffer.alloc(5), message]);
frame.writeUInt32BE(message.length, 1);
const frameFile = join(folder, "frame");
writeFileSync(frameFile, frame);

const [command, ...args] = [...pinnedTo(0), process.execPath, join(ROOT, "bench", "floor.mjs")];
const floor = start(command, args);
const authz = await startAuthz(configFile, { prefix: pinnedTo(0), env: { MCP_CONFIG_DIR: folder } });
const contenders = [
  { name: "floor", address: await floor.until(() => floor.lines[0]), rounds: [] },
  { name: "mcp-authz", address: authz.grpc, rounds: [] },
];
for (let round = 0; round <= ROUNDS; round++) {
  for (const { address, rounds } of contenders) {
    rounds.push(await h2load(address, Check.path, frameFile, { seconds: 3, prefix: pinnedTo(1) }));
  }
}

const metrics = await (await fetch(`http://${authz.admin}/metrics`)).text();
const counted = [...metrics.matchAll(/^mcp_authz_decisions_total\{decision="(\w+)".* (\d+)$/gm)];
const answered = contenders[1].rounds.reduce((sum, { done }) => sum + done, 0);
if (counted.length !== 1 || counted[0][1] !== "allow" || Number(counted[0][2]) < answered) {
  throw new Error(`Not every request was allowed:\n${counted.map(([line]) => line).join("\n")}`);
}

// The first round only warms the compiler up.
const median = (rounds) => rounds.slice(1).sort((a, b) => a.rate - b.rate)[Math.floor(ROUNDS / 2)].rate;
const base = median(contenders[0].rounds);
for (const { name, rounds } of contenders) {
  console.log(`${name.padEnd(10)} ${median(rounds).toFixed(0)}/s  ${(median(rounds) / base).toFixed(2)} of the floor`);
}
keyServer.close();
await Promise.all([floor.stop(), authz.stop()]);
