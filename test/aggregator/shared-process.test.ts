import { setTimeout as delay } from "node:timers/promises";
import { afterEach, expect, it, vi } from "vitest";
import { PrivateSessions } from "../../src/aggregator/backend/private-sessions.js";
import { RpcConnection } from "../../src/aggregator/backend/rpc-connection.js";
import { stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM } from "../support/config.js";
import { isAlive, startStack } from "../support/stack.js";

afterEach(() => void vi.useRealTimers());

/** A connection on which the test plays the server. */
function scripted() {
  const sent = [];
  const transport = { send: async (message) => void sent.push(message), close: async () => undefined };
  const connection = new RpcConnection(transport, { announced: () => false });
  const asked = [];
  const clientOf = (subject, session = undefined) => ({
    access: { caller: { issuer: "i", subject } },
    session,
    ask: (_method, _params, signal) => new Promise(() => asked.push({ subject, signal })),
  });
  const call = (client, signal = undefined) =>
    connection.request("tools/call", {}, { client, signal }).catch((fault) => fault);
  return { sent, asked, clientOf, call, receive: (message) => transport.onmessage(message) };
}

const QUESTION = { id: "q", method: "elicitation/create", params: {} };

it("asks no other user while a cancelled call may still be running", async () => {
  vi.useFakeTimers();
  const { asked, clientOf, call, receive } = scripted();
  const cancel = new AbortController();
  call(clientOf("ana"), cancel.signal);
  cancel.abort();
  vi.advanceTimersByTime(30 * 60_000);
  call(clientOf("ben"));
  receive(QUESTION);
  expect(asked).toEqual([]);
  receive({ id: 1, result: {} });
  receive(QUESTION);
  expect(asked).toMatchObject([{ subject: "ben" }]);
});

it("keeps a question open until the last call that may have asked it ends", () => {
  const { asked, clientOf, call, receive } = scripted();
  const client = clientOf("ana", {});
  call(client);
  call(client);
  receive(QUESTION);
  receive({ id: 2, result: {} });
  expect(asked[0].signal.aborted).toBe(false);
  receive({ id: 1, result: {} });
  expect(asked[0].signal.aborted).toBe(true);
});

it("gives an error that names no request to the only call, and to none of several", async () => {
  const { clientOf, call, receive } = scripted();
  const stray = { id: null, error: { code: -32700, message: "Parse error" } };
  const only = call(clientOf("ana"));
  receive(stray);
  expect((await only).message).toBe("Parse error");
  const several = [call(clientOf("ana")), call(clientOf("ben"))];
  receive(stray);
  await delay(700);
  receive({ id: "2", result: { for: "ana" } });
  receive({ id: 3, result: { for: "ben" } });
  expect(await Promise.all(several)).toEqual([{ for: "ana" }, { for: "ben" }]);
});

it("takes a connection from whoever has the most, and never from another to give one user more", () => {
  const backendSessions = new PrivateSessions();
  const closed = [];
  const open = (user, name, closingCost = 1) => {
    if (!backendSessions.makeRoom(user, 3)) return false;
    backendSessions.add(name, user, {
      closingCost,
      isBusy: closingCost > 1,
      usedAt: closed.length,
      close: () => closed.push(name),
    });
    return true;
  };
  open("ben", "b1");
  for (const name of ["a1", "a2", "a3"]) open("ana", name);
  expect(closed).toEqual(["a1"]);
  expect([open("ana", "a4", 3), open("ana", "a5", 3), open("ana", "a6", 3)]).toEqual([true, true, false]);
  expect([open("cai", "c1"), closed]).toEqual([true, ["a1", "a2", "a3", "a4"]]);
});

const OVERSIZE = `require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const { id, method, params } = JSON.parse(line);
  const text = params?.name === "big" ? "x".repeat(65 * 2 ** 20) : "small";
  const result = { protocolVersion: "2025-11-25", capabilities: {}, content: [{ type: "text", text }] };
  if (id) console.log(JSON.stringify({ result, jsonrpc: "2.0", id }));
})`;

it("keeps a session's process past the idle time, and says when a result is too large", async () => {
  const mcpServers = {
    own: { ...stdioPuppet, connection: "session", idle_timeout: "1s" },
    large: { command: process.execPath, args: ["-e", OVERSIZE] },
  };
  const { url } = await startStack({ mcpServers, serverAuth: TEAM }, { standalone: true });
  const client = await talker(`${url}/mcp`, "admin-token");
  const pid = await client.say("own__pid");
  await expect(client.say("large__big")).rejects.toMatchObject({ data: { reason: "result_too_large" } });
  expect(await client.say("large__small")).toBe("small");
  await delay(1500);
  expect([await isAlive(pid), await client.say("own__pid")]).toEqual([true, pid]);
});
