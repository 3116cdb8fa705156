// `npm run bench:soak [-- MINUTES --released]`: mixed load in which no token, user, tool or session comes twice, with
// reloads and slow readers. It fails if a bounded table did not fill, or if memory still grows in the second half.
import { createHmac, randomBytes, randomUUID } from "node:crypto";
import { request } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { installAndBuild } from "../scripts/lib/setup.mjs";

installAndBuild();
const { checkRequest, checkTarget } = await import("./lib/check-target.mjs");
const { logIn, refresh, register, rpc } = await import("./lib/client.mjs");
const { median } = await import("./lib/common.mjs");
const { startBackend } = await import("./lib/contenders.mjs");
const { DIRECT_PATH, startFront, startGuard, toolAt } = await import("./lib/front.mjs");
const { pace } = await import("./lib/load.mjs");
const { LOAD_CORE, pin, residentMb } = await import("./lib/machine.mjs");
const { printTable } = await import("./lib/report.mjs");
const { generate, ORIGIN } = await import("./lib/workloads.mjs");

const { builds, cliOf } = await import("./lib/released.mjs");

const { values, positionals } = parseArgs({ allowPositionals: true, options: { released: { type: "boolean" } } });
const MINUTES = Number(positionals[0] ?? 10);
const RELOAD_SECONDS = 30;
const SLOW_READERS = { count: 8, bytes: 5_000_000, seconds: 10 };
/** The bounds of the product. That of the aggregator's sessions is lowered to what a run can fill. */
const BOUNDS = { authFailures: 20_000, sessions: 200 };
const CHECKS_PER_SECOND = 1400;
const MAX_GROWTH = 1.1;

const workload = await generate("hs256");
const { serverAuth } = workload.config;
serverAuth.rateLimits = [{ limit: 1000, window: "1m" }];
Object.assign(workload.config, {
  console: { enabled: true },
  aggregator: { maxSessions: BOUNDS.sessions, sessionIdleSeconds: 60 },
});
const cli = values.released ? cliOf(builds().released) : undefined;
const authz = await startGuard(workload, await startBackend(), undefined, cli);
const { url } = await startFront(authz, undefined, cli);
pin(process.pid, LOAD_CORE);

function newCall() {
  const subject = randomUUID();
  const claims = {
    iss: ORIGIN,
    aud: ORIGIN,
    sub: subject,
    groups: ["role-0"],
    exp: Math.floor(Date.now() / 1000) + 3600,
  };
  const signed = [{ alg: "HS256", typ: "at+jwt" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  const token = `${signed}.${createHmac("sha256", serverAuth.oauthAs.jwtSecret).update(signed).digest("base64url")}`;
  return { token, subject, tool: `server-0__get_item0_${randomUUID()}`, code: 0 };
}

/** Once the table of sessions is full, a new one is rightly refused with 14. */
const inSession = (call) => ({
  ...call,
  tool: call.tool.split("__")[1],
  path: DIRECT_PATH,
  headers: { "mcp-session-id": randomUUID() },
  orCode: 14,
});
const KINDS = [
  inSession,
  inSession,
  inSession,
  inSession,
  (call) => call,
  (call) => ({ ...call, tool: `${randomUUID()}__${randomUUID()}`, code: 7 }),
  (call) => ({ ...call, token: randomUUID(), code: 16, peer: `10.${randomBytes(3).join(".")}` }),
];
const target = checkTarget(workload, "mcp-authz", [authz.grpc]);
target.request = (n) => checkRequest(KINDS[n % KINDS.length](newCall()), workload.bytes);

const readMetrics = async () => (await fetch(`http://${authz.admin}/metrics`)).text();
const sumOf = (metrics, pattern) =>
  metrics.split("\n").reduce((sum, line) => sum + (pattern.test(line) ? Number(line.split(" ").at(-1)) : 0), 0);

/** Whether a token is forgotten once more than the cache holds have followed it, with no reload between. */
async function tokenCacheFills() {
  const first = checkRequest(newCall(), workload.bytes);
  const again = () => pace({ ...target, request: () => first }, 1, 1);
  const hits = async () => sumOf(await readMetrics(), /^mcp_authz_token_cache_lookups_total.*hit/);
  await again();
  const before = await hits();
  await again();
  const wasCached = (await hits()) === before + 1;
  await pace(target, 20, CHECKS_PER_SECOND);
  await again();
  return wasCached && (await hits()) === before + 1;
}

let refusedSessions = 0;

/** A new client logs a new user in, who opens a session at the aggregator, calls a tool, and leaves it open. */
async function visit() {
  const tokens = await logIn(url, await register(url), randomUUID(), "role-0");
  const token = (await refresh(url, tokens)).json.access_token;
  const hello = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo: { name: randomUUID(), version: "1" } };
  const opened = await rpc(`${url}/mcp`, token, "initialize", hello);
  if (opened.json.error?.data?.reason === "too_many_sessions") return void refusedSessions++;
  const session = { "mcp-session-id": opened.headers.get("mcp-session-id") };
  const { json } = await rpc(`${url}/mcp`, token, "tools/call", { name: toolAt("/mcp") + randomUUID() }, session);
  if (!json.result) throw new Error(`A visit failed: ${JSON.stringify(json)}`);
}

/** One user asks for large results, and reads none of them. */
async function readSlowly() {
  const headers = {
    authorization: `Bearer ${newCall().token}`,
    accept: "application/json",
    "content-type": "application/json",
  };
  const params = { name: toolAt("/mcp"), arguments: { resultBytes: SLOW_READERS.bytes } };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params });
  const requests = Array.from({ length: SLOW_READERS.count }, () =>
    request(`${url}/mcp`, { method: "POST", headers, agent: false }, (response) => response.pause())
      .on("error", () => {})
      .end(body),
  );
  await delay(SLOW_READERS.seconds * 1000);
  for (const each of requests) each.destroy();
  await rest(60_000 - SLOW_READERS.seconds * 1000);
}

async function reload() {
  authz.child.kill("SIGHUP");
  await rest(RELOAD_SECONDS * 1000);
}

const endsAt = Date.now() + MINUTES * 60_000;
const rest = (ms) => delay(Math.max(0, Math.min(ms, endsAt - Date.now())));

async function repeat(step) {
  let count = 0;
  for (; Date.now() < endsAt; count++) await step();
  return count;
}

const samples = Array.from({ length: Math.ceil(MINUTES) }, () => []);
async function sample() {
  const minute = samples[Math.floor(MINUTES - (endsAt - Date.now()) / 60_000)];
  const metrics = await readMetrics();
  const heap = /^nodejs_heap_size_used_bytes (\d+)/m.exec(metrics)[1] / 1e6;
  minute?.push({ resident: residentMb(authz.child.pid), heap, series: metrics.split("\n").length });
  await delay(500);
}

const [, visits, , reloads] = await Promise.all([
  repeat(() => pace(target, 10, CHECKS_PER_SECOND)),
  repeat(() => Promise.all([visit(), delay(200)])),
  repeat(sample),
  repeat(reload),
  repeat(readSlowly),
]);

// The heap's lowest point is just after a full collection, and so is what is live.
const figures = samples.map((minute) => [
  median(minute.map(({ resident }) => resident)),
  Math.max(...minute.map(({ resident }) => resident)),
  Math.min(...minute.map(({ heap }) => heap)),
  minute.at(-1).series,
]);
printTable(
  ["Minute", "Resident MB", "Highest MB", "Lowest heap MB", "Lines of metrics"],
  figures.map((row, n) => [n + 1, ...row.map(Math.round)]),
);
const growth = [0, 2].map((column) => figures.at(-1)[column] / figures[Math.floor((figures.length - 1) / 2)][column]);
console.log(
  `${target.sent} decisions, ${visits} logins and ${reloads} reloads. The last minute, of the middle one: resident ${growth[0].toFixed(2)}, heap ${growth[1].toFixed(2)}`,
);

const metrics = await readMetrics();
const decisions = (reason) => sumOf(metrics, new RegExp(`^mcp_authz_decisions_total.*reason="${reason}"`));
const filled = {
  "Sessions of direct routes": decisions("too_many_sessions") > 0,
  "Addresses with invalid tokens": decisions("invalid_token") > 1.1 * BOUNDS.authFailures,
  "The aggregator's sessions": refusedSessions > 0,
  "Verified tokens": await tokenCacheFills(),
};
printTable(
  ["Table", "Filled"],
  Object.entries(filled).map(([table, isFull]) => [table, isFull ? "yes" : "**no**"]),
);
process.exit(Number(Math.max(...growth) > MAX_GROWTH || Object.values(filled).includes(false)));
