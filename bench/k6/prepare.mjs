// `npm run bench:k6 [-- WORKLOAD]`: starts Envoy and mcp-authz on a workload, and writes it out for the k6 scripts.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { installAndBuild } from "../../scripts/lib/setup.mjs";

installAndBuild();
const { CLIENT_HEADERS, checkAttributes } = await import("../lib/check-target.mjs");
const { startBackend } = await import("../lib/contenders.mjs");
const { startFront, startGuard, toolAt } = await import("../lib/front.mjs");
const { bodyOf, CLIENT, generate, WORKLOADS } = await import("../lib/workloads.mjs");

const [name = "hs256"] = process.argv.slice(2);
if (!Object.hasOwn(WORKLOADS, name)) {
  console.error(`Expected one of ${Object.keys(WORKLOADS).join(", ")}.`);
  process.exit(2);
}
const workload = await generate(name);
const authz = await startGuard(workload, await startBackend());
const envoy = await startFront(authz);

const checks = workload.calls.map((call) => {
  const attributes = checkAttributes(call, workload.bytes);
  const { http } = attributes.request;
  // In protobuf's JSON form, which k6 takes, bytes are base64.
  http.rawBody = http.rawBody.toString("base64");
  return { request: { attributes }, code: call.code };
});
const [{ token, code }] = workload.calls;
const tool = toolAt("/mcp").replace("details", code === 7 ? "secret" : "details");
const call = {
  url: `${envoy.url}/mcp`,
  headers: { ...CLIENT_HEADERS, authorization: `Bearer ${token}` },
  body: bodyOf(tool, workload.bytes),
  reason: { 7: "acl_denied", 16: "invalid_token" }[code],
};
const grant = { grant_type: "client_credentials", client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret };
const login = workload.credential === "HS256" ? { url: `${envoy.url}/token`, form: grant } : undefined;
writeFileSync(join(import.meta.dirname, "workload.json"), JSON.stringify({ grpc: authz.grpc, checks, call, login }));

console.log(`${workload.title} is ready. Until Ctrl-C, run any of:`);
for (const script of ["check", "envoy", ...(login ? ["token"] : [])]) console.log(`  k6 run bench/k6/${script}.ts`);
