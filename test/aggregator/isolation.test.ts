import { describe, expect, it } from "vitest";
import { startFixture } from "../fixture/server.mjs";
import { everything, startHttpBackend, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { writeConfig } from "../support/config.js";
import { puppet } from "../support/puppet.mjs";
import { bearer, initialize, request } from "../support/rpc.js";
import { atEnd, connect, isAlive, send, startStack, toolNames } from "../support/stack.js";

const users = Array.from({ length: 50 }, (_, n) => `u${n}`);
const [web, fixture] = [await startHttpBackend({ build: puppet }), await startFixture()];
atEnd(fixture.close);
const config = (...extra) => ({
  mcpServers: {
    shared: stdioPuppet,
    web: { url: web.url },
    perSession: { ...stdioPuppet, connection: "session" },
    perUser: { ...stdioPuppet, connection: "user", maxConnections: 2 },
    fixture: { url: fixture.url },
    e: everything,
  },
  serverAuth: {
    providers: ["bearer"],
    bearer: { tokens: Object.fromEntries([...users, "narrow", "nobody"].map((name) => [name, name])) },
    allowedMethods: ["vendor/custom"],
    acl: {
      default: "deny",
      subjects: {
        ...Object.fromEntries(users.map((name) => [name, { extra: [{ server: "*", access: "*" }, ...extra] }])),
        narrow: {
          extra: [
            { server: "shared", access: "*", tools: ["links"], resources: ["x://open"] },
            { server: "shared", access: "*", tools: ["-"], resources: ["x://secret"], deny: true },
          ],
        },
      },
    },
  },
});
const { url, file } = await startStack(config());
const join = (token, dialect?, capabilities?, path = "/mcp") => talker(url + path, token, dialect, capabilities);

it.each(["shared", "web"])(
  "fifty users call %s at once with equal ids and progress tokens, and each gets only their own",
  async (server) => {
    const heard = await Promise.all(
      users.map(async (word, n) => {
        const headers = { ...bearer(word), accept: "application/json, text/event-stream" };
        headers["mcp-session-id"] = (await send(`${url}/mcp`, initialize(), { headers })).headers["mcp-session-id"];
        const params = {
          name: `${server}__say`,
          arguments: { word, ms: 1000 - n * 10 },
          _meta: { progressToken: "p1" },
        };
        return (await send(`${url}/mcp`, request("tools/call", params, 7), { headers })).text;
      }),
    );
    for (const [n, text] of heard.entries()) {
      const messages = [...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data));
      expect(messages[0].params).toEqual({ progressToken: "p1", progress: 1, message: users[n] });
      expect(messages.at(-1)).toMatchObject({ id: 7, result: { content: [{ text: users[n] }] } });
      expect(new Set(text.match(/\bu\d+\b/g))).toEqual(new Set([users[n]]));
    }
  },
);

describe("while another user's call is under way", () => {
  async function overlap(server) {
    const [first, second] = [await join("u1"), await join("u2")];
    let slow;
    await new Promise((onprogress) => {
      slow = first.say(`${server}__say`, { word: "slow", ms: 1500 }, { onprogress });
    });
    const answer = await second.say(`${server}__ask`, { word: "?" }).catch(({ message }) => message);
    await second.say(`${server}__say`, { word: "quick" });
    await slow;
    const logs = (client) => client.told("notifications/message").map(({ data }) => data);
    return { answer, asked: [first.asked, second.asked], logs: [logs(first), logs(second)], second };
  }

  it("a shared process's question is refused and its logs are dropped, since they could be either's", async () => {
    const { second, ...seen } = await overlap("shared");
    expect(seen).toEqual({ answer: expect.stringContaining("several clients share"), asked: [[], []], logs: [[], []] });
    expect(await second.say("shared__ask", { word: "alone?" })).toBe("u2");
  });

  it.each(["web", "perSession", "perUser"])("those of %s reach the right user", async (server) => {
    expect(await overlap(server)).toMatchObject({ answer: "u2", asked: [[], ["?"]], logs: [["slow"], ["quick"]] });
  });
});

it("keeps to each session's log level, and asks nothing of a client that cannot answer", async () => {
  const client = await join("u1", "legacy", {});
  await client.setLoggingLevel("error");
  await client.say("web__say", { word: "unwanted" });
  await client.setLoggingLevel("info");
  await client.say("web__say", { word: "wanted" });
  expect(client.told("notifications/message")).toEqual([{ level: "info", data: "wanted" }]);
  await expect(client.say("web__ask", { word: "?" })).rejects.toThrow("does not support elicitation");
});

it("a cancellation stops its own user's call alone, in either era", async () => {
  const cancellations = () => web.seen.filter(({ body }) => body.includes("notifications/cancelled")).length;
  for (const dialect of ["legacy", "modern"]) {
    const [quitter, stayer, abort, before] = [
      await join("u1", dialect),
      await join("u2", dialect),
      new AbortController(),
      cancellations(),
    ];
    const staying = stayer.say("web__say", { word: "done", ms: 500 });
    const options = { signal: abort.signal, onprogress: () => abort.abort() };
    await expect(quitter.say("web__say", { word: "w", ms: 50_000 }, options)).rejects.toThrow();
    await expect.poll(cancellations).toBe(before + 1);
    expect(await staying).toBe("done");
  }
});

it("gives each session its process, which ends with it, and bounds those of users", async () => {
  const [one, two] = [await join("u1"), await join("u1")];
  const pids = [await one.say("perSession__pid"), await two.say("perSession__pid")];
  expect(await one.say("perUser__pid")).toBe(await two.say("perUser__pid"));
  await one.transport.terminateSession();
  await expect.poll(() => Promise.all(pids.map(isAlive))).toEqual([false, true]);
  const first = await two.say("perUser__pid");
  for (const user of ["u3", "u4"]) await (await join(user)).say("perUser__pid");
  await expect.poll(() => isAlive(first)).toBe(false);
});

it("prefixes the links in a result, and leaves out those that the caller may not follow", async () => {
  const { content } = await (await join("narrow")).callTool({
    name: "shared__links",
    arguments: { uris: ["x://open", "x://other", "x://secret"] },
  });
  expect(content.map(({ type, uri, resource }) => [type, uri ?? resource.uri])).toEqual([
    ["resource_link", "shared+x://open"],
    ["resource", "shared+x://open"],
    ["resource", "shared+x://other"],
  ]);
});

it("shows instructions only to callers who see a tool, and passes an allowed method to a single backend", async () => {
  expect([(await join("narrow")).getInstructions(), (await join("nobody")).getInstructions()]).toEqual([
    "[shared] Pull the strings.",
    undefined,
  ]);
  const custom = async (path, token = "u1") =>
    (await send(url + path, request("vendor/custom"), { headers: bearer(token) })).json;
  expect([(await custom("/servers/shared/mcp")).result, (await custom("/mcp")).error.code]).toEqual([
    { method: "vendor/custom" },
    -32601,
  ]);
});

it("keeps a task to the user who began it", async () => {
  const [owner, other] = [await connect(`${url}/mcp`, "u1"), await connect(`${url}/mcp`, "u2")];
  await owner.listTools();
  const steps = owner.experimental.tasks.callToolStream(
    { name: "e__simulate-research-query", arguments: { topic: "moss" } },
    undefined,
    { task: {} },
  );
  const { taskId } = (await steps.next()).value.task;
  await expect(other.experimental.tasks.getTask(taskId)).rejects.toThrow("Unknown task");
  await expect(other.experimental.tasks.cancelTask(taskId)).rejects.toThrow("Unknown task");
  const listed = async (client) => (await client.experimental.tasks.listTasks()).tasks.map((task) => task.taskId);
  expect([await listed(owner), await listed(other)]).toEqual([[taskId], []]);
  let last;
  for await (last of steps);
  expect(last.result.content[0].text).toContain("moss");
});

it("keeps one user's subscription when another ends theirs, and stops updates when a reload takes the resource away", async () => {
  const uri = "fixture__test://watched-resource";
  const [leaver, stayer] = [await join("u1"), await join("u2")];
  await expect((await join("narrow")).subscribeResource({ uri })).rejects.toMatchObject({ code: 403 });
  for (const client of [leaver, stayer]) await client.subscribeResource({ uri });
  await leaver.unsubscribeResource({ uri });
  await leaver.say("fixture__test_trigger_resource_update");
  await expect.poll(() => stayer.told("updated")).toEqual([{ uri }]);

  writeConfig(config({ server: "fixture", access: "*", tools: ["test_simple_text"], deny: true }), file);
  await expect.poll(() => stayer.told("tools/list_changed")).not.toEqual([]);
  expect(await toolNames(stayer)).not.toContain("fixture__test_simple_text");
  await leaver.say("fixture__test_trigger_resource_update");
  await leaver.say("fixture__test_trigger_prompt_change");
  await expect.poll(() => stayer.told("prompts/list_changed")).toHaveLength(2);
  expect([stayer.told("updated"), leaver.told("updated")]).toEqual([[{ uri }], []]);
});
