import { describe, expect, it } from "vitest";
import { wireUri } from "../../src/policy/wire-uri.js";
import { startFixture } from "../fixture/server.mjs";
import { startSseBackend, stdioFixture, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM } from "../support/config.js";
import { puppet } from "../support/puppet.mjs";
import { bearer, request } from "../support/rpc.js";
import { atEnd, send, startStack, toolNames } from "../support/stack.js";

const http = {
  old: await startFixture({ eras: ["legacy"] }),
  new: await startFixture({ eras: ["modern"] }),
  both: await startFixture(),
};
for (const fixture of Object.values(http)) atEnd(fixture.close);
const fixtures = {
  ...Object.fromEntries(Object.entries(http).map(([name, { url }]) => [name, { url }])),
  oldStdio: stdioFixture("legacy"),
  newStdio: stdioFixture("modern"),
};
const sse = await startSseBackend(puppet);
const { url } = await startStack(
  { mcpServers: { ...fixtures, sse: { url: sse.url }, puppet: stdioPuppet }, serverAuth: TEAM },
  { standalone: true },
);

describe.each(["legacy", "modern", "sse"])("a %s client", async (dialect) => {
  const client = await talker(`${url}/mcp`, "admin-token", dialect);

  describe.each(Object.keys(fixtures))("with the backend %s", (server) => {
    const named = (name) => `${server}__${name}`;

    it("lists, calls, reads, completes and hears of progress", async () => {
      expect(await toolNames(client)).toContain(named("test_simple_text"));
      const progress = [];
      await client.say(named("test_tool_with_progress"), {}, { onprogress: (step) => progress.push(step.progress) });
      expect(progress.slice(0, 2)).toEqual([0, 50]);
      expect(await client.say(named("test_custom_header"), { region: " é" })).toContain(" é");
      const uri = named("test://template/7/data");
      expect((await client.readResource({ uri })).contents[0].uri).toBe(uri);
      const prompt = await client.getPrompt({
        name: named("test_prompt_with_embedded_resource"),
        arguments: { resourceUri: "test://x" },
      });
      expect(prompt.messages[0].content.resource.uri).toBe(wireUri(server, "test://x"));
      const ref = { type: "ref/prompt", name: named("test_prompt_with_arguments") };
      expect((await client.complete({ ref, argument: { name: "arg1", value: "" } })).completion.values).not.toEqual([]);
    });

    it("is asked for sampling, and for input in two rounds", async () => {
      expect(await client.say(named("test_sampling"), { prompt: "?" })).toContain("admin-token");
      client.asked.length = 0;
      expect(await client.say(named("test_input_required_result_multi_round"))).toContain("admin-token");
      expect(client.asked).toHaveLength(2);
    });

    it("hears of a changed list, and of a resource that it follows", async () => {
      const own = await talker(`${url}/mcp`, "admin-token", dialect);
      const uri = named("test://watched-resource");
      expect(own.getServerCapabilities().tools.listChanged).toBe(true);
      await (dialect === "modern"
        ? own.listen({ toolsListChanged: true, resourceSubscriptions: [uri] })
        : own.subscribeResource({ uri }));
      const has = async () => (await toolNames(own)).includes(named("test_dynamic_tool"));
      const before = await has();
      await client.say(named("test_trigger_tool_change"));
      await client.say(named("test_trigger_resource_update"));
      await expect.poll(() => own.told("tools/list_changed")).not.toEqual([]);
      await expect.poll(() => own.told("resources/updated")).toMatchObject([{ uri }]);
      expect([await has(), client.told("resources/updated")]).toEqual([!before, []]);
      await own.close();
    });
  });

  it("reaches a backend on HTTP+SSE, also after its stream was cut", async () => {
    expect(await client.say("sse__ask", { word: "who?" })).toBe("admin-token");
    await sse.cut();
    await expect.poll(() => client.say("sse__say", { word: "back" })).toBe("back");
  });
});

const META = {
  "io.modelcontextprotocol/protocolVersion": "2026-07-28",
  "io.modelcontextprotocol/clientCapabilities": { elicitation: {} },
};
const modern = (method, params, token = "admin-token") =>
  send(`${url}/mcp`, request(method, { ...params, _meta: META }), {
    headers: {
      ...bearer(token),
      "mcp-protocol-version": "2026-07-28",
      "mcp-method": method,
      ...(params.name && { "mcp-name": params.name }),
    },
  });

it("keeps a filtered list out of shared caches, and passes on fields that it does not know", async () => {
  const { result } = (await modern("tools/list", {})).json;
  expect(result).toMatchObject({ resultType: "complete", cacheScope: "private", ttlMs: 0 });
  expect(result.tools.find(({ name }) => name === "puppet__say").unheardOf).toBe(1);
  const sent = request("tools/call", { name: "puppet__say", arguments: { word: "w" }, _meta: { mine: 1 } });
  expect((await send(`${url}/mcp`, sent, { headers: bearer("admin-token") })).json.result.unheardOf).toEqual({
    meta: { mine: 1 },
  });
});

it("lets only its own user resume a call that waits for input, and only once", async () => {
  const asking = { name: "puppet__ask", arguments: { word: "?" } };
  const { inputRequests, requestState } = (await modern("tools/call", asking)).json.result;
  const inputResponses = { [Object.keys(inputRequests)[0]]: { action: "accept", content: { word: "yes" } } };
  const resume = async (token, name = asking.name) =>
    (await modern("tools/call", { ...asking, name, requestState, inputResponses }, token)).json;
  expect([(await resume("reader-token")).error.code, (await resume("admin-token", "puppet__say")).error.code]).toEqual([
    -32602, -32602,
  ]);
  expect((await resume("admin-token")).result.content[0].text).toBe("yes");
  expect((await resume("admin-token")).error.code).toBe(-32602);
});

it("speaks to a backend of both eras in each client's own", () => {
  const calls = http.both.seen.filter(({ body }) => body?.method === "tools/call");
  expect(new Set(calls.map(({ headers }) => headers["mcp-protocol-version"]))).toEqual(
    new Set(["2025-11-25", "2026-07-28"]),
  );
});

it("refuses another user's HTTP+SSE session", async () => {
  const stream = await fetch(`${url}/mcp/sse`, { headers: bearer("admin-token") });
  const reader = stream.body.getReader();
  const endpoint = /data: (\S+)/.exec(Buffer.from((await reader.read()).value).toString())[1];
  const status = async (token) => (await send(url + endpoint, request("ping"), { headers: bearer(token) })).status;
  expect([await status("reader-token"), await status("admin-token")]).toEqual([403, 202]);
  await reader.cancel();
  await expect.poll(() => status("admin-token")).toBe(404);
});
