import fc from "fast-check";
import { expect, it } from "vitest";
import { readPayload } from "../../src/jsonrpc/messages.js";
import { bytesOf, call, request } from "../support/rpc.js";

const read = (body, lossy?) => readPayload(bytesOf(body), { maxJsonDepth: 64, maxBatchSize: 3 }, lossy);
const refusal = (reason) => expect.objectContaining({ reason });

it.each([
  ["tools/call", { name: "t" }, ["tool t"]],
  ["prompts/get", { name: "p" }, ["prompt p"]],
  ...["resources/read", "resources/subscribe", "resources/unsubscribe", "resources/directory/read", "skills/get"].map(
    (method) => [method, { uri: "a://b" }, ["resource a://b"]],
  ),
  ...["get", "result", "update", "cancel"].map((verb) => [`tasks/${verb}`, { taskId: "7" }, ["task 7"]]),
  ["completion/complete", { ref: { type: "ref/prompt", name: "p" } }, ["prompt p"]],
  ["completion/complete", { ref: { type: "ref/resource", uri: "a://{x}" } }, ["resource a://{x}"]],
  ["completion/complete", { ref: { type: "ref/prompt", name: "p", uri: "a://b" } }, ["prompt p", "resource a://b"]],
  [
    "subscriptions/listen",
    { notifications: { resourceSubscriptions: ["a://1", "a://2"], taskIds: ["7"] } },
    ["resource a://1", "resource a://2", "task 7"],
  ],
  ["subscriptions/listen", { notifications: { toolsListChanged: true } }, []],
  ["tools/list", undefined, []],
  ["ping", null, []],
])("finds the targets of %s %j", (method, params, targets) => {
  expect(read(request(method, params)).operations[0].targets.map(({ kind, name }) => `${kind} ${name}`)).toEqual(
    targets,
  );
});

it("reads notifications, responses and batches", () => {
  const { batch, operations } = read([
    { jsonrpc: "2.0", method: "tools/call", params: { name: "t" } },
    { jsonrpc: "2.0", id: 4, result: {} },
    { jsonrpc: "2.0", id: null, error: { code: 1, message: "" } },
  ]);
  expect(batch).toBe(true);
  expect(operations.map(({ method, id, targets }) => [method, id, targets.length])).toEqual([
    ["tools/call", undefined, 1],
    [undefined, undefined, 0],
    [undefined, undefined, 0],
  ]);
});

it("keeps large integer ids as they were written", () => {
  const ping = (id) => `{"params":{"id":5,"a":[{"id":6}]},"jsonrpc":"2.0","id":${id},"method":"ping"}`;
  expect(read(ping("9007199254740993")).operations[0].id).toBe("9007199254740993");
  const ids = ['"a\\"b"', "0", "-12345678901234567890"];
  expect(read(`[${ids.map(ping)}]`).operations.map(({ id }) => id)).toEqual(ids);
});

it.each([
  ["ambiguous_key", { ...request("ping"), Method: "tools/call" }],
  ["ambiguous_key", { jsonrpc: "2.0", id: 1, result: {}, METHOD: "tools/call" }],
  ["ambiguous_key", { ...call("a"), paramſ: { name: "b" } }],
  ["ambiguous_key", { ...call("a"), İd: 2 }],
  ["ambiguous_key", request("tools/call", { name: "a", Name: "b" })],
  ["ambiguous_key", request("tools/call", { name: "a", "name\0": "b" })],
  ["ambiguous_key", request("tasks/get", { taskId: "a", "tas\u212AId": "b" })],
  ["ambiguous_key", request("tools/list", { cursor: "a", Cursor: "b" })],
  ["ambiguous_key", request("completion/complete", { ref: { type: "ref/prompt", name: "a", NAME: "b" } })],
  ["ambiguous_key", request("subscriptions/listen", { notifications: { ResourceSubscriptions: ["a://b"] } })],
  ["ambiguous_target", call("drop\0")],
  ["ambiguous_target", call("drop ")],
  ["ambiguous_target", call("drop\ud800")],
  ...[
    "file:///pub/../secret",
    "file:///pub/%2E%2e/secret",
    "file:///pub\\..\\secret",
    "file:///pub/..%2fsecret",
    "s__../x",
    "file:///pub/..",
  ].map((uri) => ["ambiguous_target", request("resources/read", { uri })]),
  ["invalid_params", request("tools/call")],
  ["invalid_params", request("tools/call", ["drop"])],
  ["invalid_params", call(["drop"])],
  ["invalid_params", request("completion/complete", { ref: { type: "ref/tool", name: "a" } })],
  ["invalid_params", request("subscriptions/listen", { notifications: { resourceSubscriptions: "a://b" } })],
  ["invalid_message", { ...call("a"), result: {} }],
  ["invalid_message", { ...call("a"), jsonrpc: "1.0" }],
  ["invalid_message", { jsonrpc: "2.0", id: 1 }],
  ["invalid_message", { jsonrpc: "2.0", id: 1, method: null }],
  ["invalid_message", call("a", {}, null)],
  ["invalid_message", call("a", {}, 1.5)],
  ["invalid_message", []],
  ["invalid_message", [[call("a")]]],
  ["invalid_message", "null"],
  ["batch_too_large", Array(4).fill(request("ping"))],
])("refuses as %s: %j", (reason, body) => {
  expect(() => read(body)).toThrow(refusal(reason));
});

it("leaves arguments, and dots that are no segment, alone", () => {
  expect(read(call("t", { a: 1, A: 2, "\0": 3 })).operations).toHaveLength(1);
  expect(read(request("resources/read", { uri: "file:///a/.git/b..c/..." })).operations).toHaveLength(1);
});

it("refuses an exclamation mark in a name only where it may stand for a lost byte", () => {
  expect(read(call("dr!op")).operations[0].targets[0].name).toBe("dr!op");
  expect(read(call("drop", { text: "hi!" }), true).operations).toHaveLength(1);
  expect(() => read(call("dr!op"), true)).toThrow(refusal("ambiguous_target"));
  expect(() => read(request("tools/call", { name: "a", "na!me": "b" }), true)).toThrow(refusal("ambiguous_key"));
});

it("finds the id, name and arguments that JSON.parse finds", () => {
  const name = fc.string({ unit: "grapheme", minLength: 1 }).filter((text) => text.trim() === text);
  fc.assert(
    fc.property(name, fc.jsonValue({ maxDepth: 5 }), fc.oneof(fc.string(), fc.maxSafeInteger()), (tool, args, id) => {
      const text = JSON.stringify(call(tool, args, id));
      const [operation] = read(text).operations;
      expect([JSON.parse(operation.id), operation.targets[0].name, operation.params]).toEqual([
        id,
        tool,
        JSON.parse(text).params,
      ]);
    }),
  );
});
