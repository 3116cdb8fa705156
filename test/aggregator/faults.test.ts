import { readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterEach, expect, it, vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { Backoff } from "../../src/aggregator/backend/backoff.js";
import { IdleTime } from "../../src/aggregator/backend/idle-time.js";
import { startHttpBackend, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { puppet } from "../support/puppet.mjs";
import { isAlive, run, startStack, toolNames } from "../support/stack.js";

afterEach(() => void vi.useRealTimers());

async function start(mcpServers, env = {}, serverAuth = TEAM) {
  const stack = await startStack({ mcpServers, serverAuth }, { standalone: true, env });
  return { ...stack, client: await talker(`${stack.url}/mcp`, "admin-token") };
}

const lines = (file) => readFileSync(file, "utf8").trim().split("\n");

it("with one backend hung and one crashing in a loop, a third is listed and called as ever", async () => {
  const starts = join(tempFolder(), "starts");
  // The hung one would keep a list waiting for a minute, which the calls below are given far less than.
  const { client, authz } = await start({
    hung: { command: "sleep", args: ["600"] },
    crashing: { command: "sh", args: ["-c", 'echo start >> "$0"; exit 1', starts] },
    good: stdioPuppet,
  });
  const waiting = client.say("hung__x").catch(() => "ended");
  const options = { timeout: 10_000 };
  for (let round = 0; round < 20; round++) {
    expect((await client.listTools(undefined, options)).tools.map(({ name }) => name)).toContain("good__say");
    expect(await client.say("good__say", { word: "fine" }, options)).toBe("fine");
    await expect(client.say("crashing__x", {}, options)).rejects.toThrow('"crashing" did not answer');
  }
  expect(lines(starts).length).toBeGreaterThan(1);
  expect(lines(starts).length).toBeLessThan(10);
  expect(await authz.metrics()).toContain('backend_up{server="crashing"} 0');
  await client.close();
  await waiting;
});

it("serves the healthy backend while another refuses connections, and takes that one in when it comes up", async () => {
  const port = await freePort();
  const { client } = await start({ late: { url: `http://127.0.0.1:${port}/mcp` }, good: stdioPuppet });
  expect((await toolNames(client)).filter((name) => name.endsWith("pid"))).toEqual(["good__pid"]);
  await startHttpBackend({ port, build: puppet });
  await expect.poll(() => toolNames(client)).toContain("late__pid");
});

it("times out a connection and a call, each by its own variable", async () => {
  const { client } = await start(
    { hung: { command: "sleep", args: ["600"] }, slow: stdioPuppet },
    { MCP_TIMEOUT: "3", MCP_PROXY_REQUEST_TIMEOUT: "0.5" },
  );
  await expect(client.say("slow__say", { ms: 50_000 })).rejects.toThrow("did not answer in time");
  await expect(client.say("hung__x")).rejects.toThrow("did not answer in time");
  expect(await client.say("slow__say", { word: "quick" })).toBe("quick");
  expect(await run(["serve", "--config", writeConfig({})], { MCP_TIMEOUT: "soon" })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("MCP_TIMEOUT"),
  });
});

it("never repeats a call that may have run", async () => {
  const record = join(tempFolder(), "runs");
  const { client } = await start({ p: stdioPuppet });
  await expect(client.say("p__crash", { record })).rejects.toThrow("did not answer");
  expect([await client.say("p__say", { word: "again" }), lines(record)]).toEqual(["again", ["ran"]]);
});

it("initializes again when a backend has forgotten the session, and the call runs once", async () => {
  const backend = await startHttpBackend({ build: puppet });
  const { client } = await start({ p: { url: backend.url } });
  await client.say("p__pid");
  backend.sessions.clear();
  expect(await client.say("p__say", { word: "once" })).toBe("once");
  const [refused, served, ...more] = backend.seen
    .filter(({ body }) => body.includes("once"))
    .map(({ headers }) => headers["mcp-session-id"]);
  expect([backend.sessions.has(refused), backend.sessions.has(served), more]).toEqual([false, true, []]);
});

it("stops an idle process, lists its tools without it, and starts it for a call", async () => {
  const { client } = await start({
    p: { ...stdioPuppet, idle_timeout: "1s" },
    kept: { ...stdioPuppet, idle_timeout: "never" },
  });
  const pids = [await client.say("p__pid"), await client.say("kept__pid")];
  expect(await client.say("p__say", { word: "busy", ms: 1800 })).toBe("busy");
  await expect.poll(() => Promise.all(pids.map(isAlive))).toEqual([false, true]);
  expect(await toolNames(client)).toContain("p__pid");
  expect(await client.say("p__pid")).not.toBe(pids[0]);
});

it("leaves no orphan, even when it is killed", async () => {
  const { client, authz } = await start({
    p: { command: "sh", args: ["-c", '"$0" "$1"; true', stdioPuppet.command, ...stdioPuppet.args] },
  });
  const pid = await client.say("p__pid");
  await authz.stop("SIGKILL");
  await expect.poll(() => isAlive(pid)).toBe(false);
});

it("hides and refuses a denied tool, under a prefix with a dash, in a list that follows a log event", async () => {
  const calls = [];
  const backend = await serveHttp(async (request, response) => {
    const { id, method, params } = JSON.parse((await text(request)) || "{}");
    if (id === undefined) return response.writeHead(request.method === "POST" ? 202 : 405).end();
    if (method === "tools/call") calls.push(params.name);
    const tools = ["read", "drop", "has.dot"].map((name) => ({ name, inputSchema: { type: "object" } }));
    const log = { method: "notifications/message", params: { level: "info", data: "" } };
    const result = {
      protocolVersion: "2025-03-26",
      capabilities: { tools: {} },
      tools,
      content: [{ type: "text", text: "" }],
    };
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end(
      [log, { id, result }].map((message) => `data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`).join(""),
    );
  });
  const acl = { rules: [{ tools: ["my-db__drop"], policy: "deny" }] };
  const { client, authz } = await start({ "my-db": { url: backend.url } }, {}, { ...TEAM, acl });
  expect(await toolNames(client)).toEqual(["my-db__read", "my-db__has.dot"]);
  for (const name of ["my-db__drop", "my-db-drop", "my__db__drop", "MY-DB__drop"])
    await expect(client.say(name)).rejects.toThrow();
  await client.say("my-db__read");
  expect(calls).toEqual(["read"]);
  expect(authz.lines.find((line) => line.includes("some clients reject"))).toContain('["my-db__has.dot"]');
});

it("keeps a busy backend up for longer, and waits longer after each failure", () => {
  vi.useFakeTimers();
  const [idle, backoff] = [new IdleTime({ min_idle_timeout: "2m", max_idle_timeout: 600 }), new Backoff()];
  const after = (uses) => Array.from({ length: uses }, () => idle.used()) && idle.limitMs / 60_000;
  expect([after(4), after(1), after(16)]).toEqual([2, 6, 10]);
  vi.advanceTimersByTime(3600_000);
  expect(after(0)).toBe(2);
  const waits = Array.from({ length: 10 }, () => backoff.failed() ?? backoff.waitMs);
  expect(waits).toEqual([0, 250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]);
  backoff.worked();
  expect(backoff.waitMs).toBe(0);
});
