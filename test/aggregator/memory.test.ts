import { once } from "node:events";
import { request as post } from "node:http";
import { text } from "node:stream/consumers";
import { setImmediate as turn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, it, vi } from "vitest";
import { ResultBudget } from "../../src/aggregator/result-budget.js";
import { inProcess } from "../support/in-process.js";
import { said, startPlainServer } from "../support/plain-server.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { send } from "../support/stack.js";

const MIB = 1024 * 1024;
const tools = {
  small: () => said("small"),
  large: () => said("x".repeat(24 * MIB)),
  streamed: ({ id, response }) =>
    response
      .writeHead(200, { "content-type": "text/event-stream" })
      .end(`data: ${JSON.stringify({ jsonrpc: "2.0", id, result: tools.large() })}\n\n`),
  task: () => ({ task: { taskId: "t" } }),
};
const backend = await startPlainServer(tools);
const config = (acl?) => () => ({
  mcpServers: { s: { url: backend.url } },
  serverAuth: { providers: ["bearer"], bearer: { tokens: { ana: "ana", bo: "bo", cy: "cy" } }, acl },
});
const server = await inProcess(config(), ["mcp"]);
const url = `${server.url}/mcp`;
const ask = (user, body, headers = {}) => send(url, body, { headers: { ...bearer(user), ...headers } });

/** Resolves when the response begins. Nothing of it is read. */
async function open(user, body, headers = {}) {
  const options = {
    method: body ? "POST" : "GET",
    headers: { ...bearer(user), "content-type": "application/json", ...headers },
  };
  const [response] = await once(post(url, { ...options, agent: false }).end(JSON.stringify(body)), "response");
  return response;
}

it("frees an old configuration, though a session, a stream, a subscription and a task were made under it", async () => {
  const { policy, acl } = await (async () => {
    await server.reconfigure(config({ default: "allow" }));
    const { policy, config: loaded } = server.runtime.current();
    return { policy: new WeakRef(policy), acl: new WeakRef(loaded.serverAuth.acl) };
  })();
  const session = { "mcp-session-id": (await ask("ana", initialize())).headers["mcp-session-id"] };
  const stream = await open("ana", undefined, { ...session, accept: "text/event-stream" });
  for (const body of [request("tools/list"), call("s__task"), request("resources/subscribe", { uri: "s+x://a" })])
    expect((await ask("ana", body, session)).text).toContain('"result"');
  await server.reconfigure(config());
  await server.runtime.prepare();
  setFlagsFromString("--expose-gc");
  await turn();
  runInNewContext("gc")();
  expect([policy.deref(), acl.deref()]).toEqual([undefined, undefined]);
  expect((await ask("ana", request("ping"), session)).status).toBe(200);
  stream.destroy();
});

it("leaves a user's large results with the backend until the last is read, and holds up no other call", async () => {
  const unread = await open("bo", call("s__large"));
  let hasBegun = false;
  const next = open("bo", call("s__streamed")).finally(() => {
    hasBegun = true;
  });
  await expect.poll(() => backend.ran).toContain("streamed");
  expect((await ask("ana", call("s__large"))).text.length).toBeGreaterThan(24 * MIB);
  expect((await ask("bo", call("s__small"))).text).toContain("small");
  expect(hasBegun).toBe(false);
  for (const response of [unread, next]) expect((await text(await response)).length).toBeGreaterThan(24 * MIB);
});

it("refuses the answers of a batch that are beyond its user's share", async () => {
  const answers = JSON.parse(
    (
      await ask(
        "cy",
        [1, 2, 3, 4].map((id) => call("s__large", {}, id)),
      )
    ).text,
  );
  expect(answers.map(({ error }) => error?.data.reason ?? "result").sort()).toEqual([
    "result",
    "result",
    "result",
    "results_unread",
  ]);
});

it("asks a backend that announces its changes only when it has done so, or when its stream is down", async () => {
  const names = async () =>
    JSON.parse((await ask("ana", request("tools/list"))).text).result.tools.map(({ name }) => name);
  await names();
  await names();
  tools.added = tools.small;
  expect(await names()).not.toContain("s__added");
  const streams = [...backend.sessions.values()].map(({ stream }) => stream);
  for (const stream of streams) stream.write('data: {"jsonrpc":"2.0","method":"notifications/tools/list_changed"}\n\n');
  await expect.poll(names).toContain("s__added");
  backend.busyStreams = Number.POSITIVE_INFINITY;
  for (const stream of streams) stream.end();
  tools.unannounced = tools.small;
  await expect.poll(names, { timeout: 3000 }).toContain("s__unannounced");
  await server.reconfigure(
    config({ default: "deny", subjects: { ana: { extra: [{ server: "s", access: "*", tools: ["small"] }] } } }),
  );
  expect(await names()).toEqual(["s__small"]);
});

const LIMITS = { total: 100, perUser: 60, pushBack: 20, reserved: 30, assured: 2, graceMs: 0 };
const holder = () => ({ isSent: true, drop: vi.fn() });

it("refuses a user who has used up their share, and makes room for others at the cost of whoever holds most", () => {
  const budget = new ResultBudget(LIMITS);
  const [hog, lesser, ana] = ["hog", "lesser", "ana"].map((user) => budget.shareOf(user));
  const [hogs, lessers] = [holder(), holder()];
  expect([hog.hold(hogs, 64), hog.hold(holder(), 3), lesser.hold(lessers, 40)]).toEqual([true, false, true]);
  expect([ana.hold(holder(), 2), lesser.hold(holder(), 30), budget.heldBytes]).toEqual([true, false, 106]);
  expect([ana.hold(holder(), 10), budget.heldBytes]).toEqual([true, 52]);
  expect([hogs, lessers].map(({ drop }) => drop.mock.calls.length)).toEqual([1, 0]);
});

it("gives a waiting result its turn once the largest holder has been cut off", () => {
  const budget = new ResultBudget(LIMITS);
  const holders = [55, 50].map((bytes, user) => {
    const made = holder();
    budget.shareOf(`user ${user}`).hold(made, bytes);
    return made;
  });
  const [own, other] = ["user 1", "ana"].map((user) => budget.shareOf(user).takeTurn());
  expect(other.isWaiting).toBe(true);
  budget.sweep();
  expect([own.isWaiting, other.isWaiting]).toEqual([true, false]);
  expect(holders.map(({ drop }) => drop.mock.calls.length)).toEqual([1, 0]);
});
