import { expect, it, vi } from "vitest";
import { flawsOf } from "../../src/aggregator/backend/well-formed.js";
import { describeServer } from "../../src/aggregator/methods/describe-server.js";
import { list } from "../../src/aggregator/methods/lists.js";
import { subscribe } from "../../src/aggregator/methods/subscribe.js";
import { failure } from "../../src/aggregator/protocol/rpc.js";
import { parseVerbatim } from "../../src/jsonrpc/exact-numbers.js";
import { decider } from "../support/decide.js";

const { snapshot } = decider({ mcpServers: { a: { url: "http://127.0.0.1:1/mcp" } } });
const DOWN = failure("the server refused the connection", "upstream_unavailable");

function sessionOn(route = {}, caller = {}) {
  const access = { snapshot, route: { kind: "aggregator", ...route }, caller: { subject: "u", roles: [], ...caller } };
  return { access: { ...access, bodyBytes: 0 }, cleanups: new Map(), notify: vi.fn() };
}

function backendNamed(name, { isDown = false } = {}) {
  const subscribers = new Set();
  const backend = { name, subscribers, sessionFor: () => backendSession };
  const backendSession = {
    backend,
    listings: { "tools/list": {} },
    async list() {
      if (isDown) throw DOWN;
      return new Map([["x://a", { name: "a", uri: "x://a" }]]);
    },
    async subscribe(_uri, subscriber) {
      if (isDown) throw DOWN;
      subscribers.add(subscriber);
      return () => subscribers.delete(subscriber);
    },
  };
  return backend;
}

it("leaves a server with no list out of /mcp, and gives the cause where it is the only one", async () => {
  const pool = { all: () => [backendNamed("a", { isDown: true }), backendNamed("b")] };
  expect(await list(pool, sessionOn(), "resources/list")).toEqual({ resources: [{ name: "a", uri: "b+x://a" }] });
  await expect(list(pool, sessionOn({ server: "a" }), "resources/list")).rejects.toBe(DOWN);
  await expect(list(pool, sessionOn({}, { server: "a" }), "resources/list")).rejects.toBe(DOWN);
  expect((await describeServer(pool, sessionOn({ server: "a" }))).capabilities).toHaveProperty("tools");
});

it("moves a subscription to the backend that replaces its own, waits for one that is down, and drops it where one refuses", async () => {
  const first = backendNamed("a");
  const second = backendNamed("a");
  const state = { pool: new Map([["a", first]]), current: () => snapshot };
  const session = sessionOn();
  await subscribe(state, session, session, "a__x://a");

  state.pool.set("a", second);
  [...first.subscribers][0].moved();
  await expect.poll(() => [first.subscribers.size, second.subscribers.size]).toEqual([0, 1]);
  const [subscriber] = second.subscribers;
  subscriber.updated({ uri: "x://a" });
  expect(session.notify.mock.calls).toMatchObject([["notifications/resources/updated", { uri: "a__x://a" }]]);

  state.pool.set("a", backendNamed("a", { isDown: true }));
  subscriber.moved();
  await expect.poll(() => [session.cleanups.size, second.subscribers.size]).toEqual([1, 0]);

  const refusing = backendNamed("a");
  refusing.sessionFor().subscribe = () => Promise.reject(failure("no such resource"));
  state.pool.set("a", refusing);
  await expect.poll(() => session.cleanups.size).toBe(0);
});

it("takes a number that is kept as written for a number", () => {
  const flawsWith = (priority) =>
    flawsOf("resources/list", parseVerbatim(`{"name":"a","uri":"x://a","annotations":{"priority":${priority}}}`));
  expect(flawsWith("1.0")).toEqual([]);
  expect(flawsWith("2.0")).toEqual(["annotations"]);
});
