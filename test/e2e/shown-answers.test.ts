import { setTimeout as delay } from "node:timers/promises";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { describe, expect, it, onTestFinished } from "vitest";
import { startRedis } from "../../scripts/lib/databases.mjs";
import { freePort } from "../../scripts/lib/processes.mjs";
import { answering, rpcAs, startStatelessBackend } from "../support/answering-server.js";
import { startHttpBackend, startSseBackend } from "../support/backends.js";
import { serveHttp } from "../support/http.js";
import { SECRET } from "../support/oauth.js";
import { json, said } from "../support/plain-server.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { atEnd, connect, send, startStack, toolNames } from "../support/stack.js";
import { tool } from "../support/tool-server.js";

const skill = (name, ...files) => ({
  uri: `skill://${name}/SKILL.md`,
  frontmatter: { name, description: name },
  resources: ["SKILL.md", ...files].map((file) => ({ uri: `skill://${name}/${file}`, digest: "sha256:00", size: 1 })),
});
const SKILLS = [skill("payroll", "salaries.md"), skill("travel", "rules.md"), skill("hiring", "private/offers.md")];
const file = (uri) => ({ uri, name: uri });
const folder = (uri) => ({ uri, name: uri, mimeType: "inode/directory" });
const DIRECTORIES = {
  "skill://payroll": [file("skill://payroll/salaries.md")],
  "skill://hiring": [file("skill://hiring/SKILL.md"), folder("skill://hiring/private")],
};
const PUBLIC = { ttlMs: 5, cacheScope: "public" };

const listsBegun = [];
const build = answering(
  {
    async "tools/list"({ _meta }) {
      listsBegun.push(_meta?.label);
      await delay(_meta?.waitMs ?? 0);
      return { tools: [tool("get_a", { readOnlyHint: true }), tool("drop_b", { readOnlyHint: false })] };
    },
    "tools/call": ({ arguments: { waitMs = 0 } = {} }) => delay(waitMs, said("ran")),
    "skills/list": () => ({ skills: SKILLS, ...PUBLIC }),
    "skills/get": ({ uri }) => ({ skill: SKILLS.find((each) => each.uri === uri), ...PUBLIC }),
    "resources/directory/read": ({ uri }) => ({ resources: DIRECTORIES[uri] }),
    "completion/complete": () => ({ completion: { values: ["plan", "secret", "pay roll"], total: 3 } }),
    "events/poll": () => ({ events: ["an event"] }),
    async "prompts/get"(_params, _headers, { sendNotification }) {
      for (const uri of ["docs://d/secret", "docs://d/plan"])
        await sendNotification({ method: "notifications/resources/updated", params: { uri } });
      return { messages: [] };
    },
  },
  "Use drop_b with care",
);
const [stateless, sessions, old] = await Promise.all([
  startStatelessBackend(build),
  startHttpBackend({ build }),
  startSseBackend(build),
]);

const DENIED = ["skill://payroll/*", "skill://hiring/private/*", "docs://d/secret", "docs://d/pay roll", "docs://hr/*"];
const NAMES = ["reader", "admin", "guest", "barred", "unmet"];
const config = {
  mcpServers: { s: { url: stateless.url } },
  routes: [
    { path: "/s/mcp", server: "s", upstream: stateless.url },
    { path: "/sessions/mcp", server: "s", upstream: sessions.url },
    { path: "/events", server: "s", upstream: old.url, askUpstream: false },
    { path: "/messages", server: "s", upstream: old.url.replace("sse", "messages"), askUpstream: false },
  ],
  serverAuth: {
    providers: ["bearer"],
    bearer: { tokens: Object.fromEntries(NAMES.map((name) => [name, { subject: name, roles: [name] }])) },
    allowedMethods: ["events/poll"],
    acl: {
      default: "deny",
      roles: {
        reader: [
          { server: "s", access: "read" },
          { server: "s", access: "read", deny: true, tools: ["none"], prompts: ["none"], resources: DENIED },
        ],
        admin: [{ server: "s", access: "*" }],
        guest: [{ server: "other", access: "*" }],
        barred: [
          { server: "*", access: "*" },
          { server: "s", access: "*", deny: true },
        ],
        unmet: [{ server: "s", access: "*", when: 'subject == "someone else"' }],
      },
    },
  },
  audit: { output: "none" },
};
const [envoy, standalone] = await Promise.all([startStack(config), startStack(config, { standalone: true })]);

const complete = async (ask, uri, name = "name", chosen = {}) =>
  (
    await ask("completion/complete", {
      ref: { type: "ref/resource", uri },
      argument: { name, value: "" },
      context: { arguments: chosen },
    })
  ).result.completion;

/** Asks for a slow list, and once the server has begun it, for a slow call under the same id. */
async function stealList(lister, caller, id) {
  const label = `list ${listsBegun.length}`;
  const list = lister.post(request("tools/list", { _meta: { label, waitMs: 300 } }, id));
  list.catch(() => undefined);
  await expect.poll(() => listsBegun, { interval: 5 }).toContain(label);
  return caller.post(call("get_a", { waitMs: 2000 }, id));
}

describe.each([
  ["Envoy", envoy],
  ["--standalone", standalone],
])("through %s", (_name, { url }) => {
  const as = (name, path = "/s/mcp") => rpcAs(url + path, name);

  it("a list of skills has whole skills, of which no file is denied, and is private to caches", async () => {
    expect((await as("reader")("skills/list")).result).toEqual({
      skills: [SKILLS[1]],
      ttlMs: 5,
      cacheScope: "private",
    });
    expect((await as("admin")("skills/list")).result.skills).toEqual(SKILLS);
    expect((await as("guest")("skills/list")).result.skills).toEqual([]);
  });

  it("a skill with a denied file is not given by its URI either", async () => {
    const get = (name) => as("reader")("skills/get", { uri: `skill://${name}/SKILL.md` });
    expect((await get("travel")).result.skill).toEqual(SKILLS[1]);
    const { error, text } = await get("hiring");
    expect(error.data.reason).toBe("acl_denied");
    expect(text).not.toContain("offers");
  });

  it("a directory names neither denied files nor denied directories", async () => {
    const read = async (name, uri) => (await as(name)("resources/directory/read", { uri })).result.resources;
    expect(await read("reader", "skill://payroll")).toEqual([]);
    expect(await read("reader", "skill://hiring")).toEqual([file("skill://hiring/SKILL.md")]);
    expect(await read("admin", "skill://hiring")).toEqual(DIRECTORIES["skill://hiring"]);
  });

  describe.each([
    ["a direct route", "/s/mcp", ""],
    ["the aggregator", "/mcp", "s+"],
    ["a server's own path", "/servers/s/mcp", ""],
  ])("at %s", (_place, path, prefix) => {
    it("a completion leaves out the values that lead to a denied URI, and does not count them", async () => {
      const template = `${prefix}docs://d/{name}`;
      expect(await complete(as("reader", path), template)).toEqual({ values: ["plan"] });
      expect(await complete(as("admin", path), template)).toEqual({ values: ["plan", "secret", "pay roll"], total: 3 });
    });

    it("a completion goes by the other variables, and not by a made-up name of the argument", async () => {
      const template = `${prefix}docs://{team}/{name}{?page}`;
      expect((await complete(as("reader", path), template, "name", { team: "hr" })).values).toEqual([]);
      expect((await complete(as("reader", path), template, "name", { team: "d" })).values).toEqual(["plan"]);
      expect((await complete(as("reader", path), `${prefix}docs://d/{name}`, "other")).values).toEqual(["plan"]);
    });

    it("a prompt's completion is whole", async () => {
      const ref = { type: "ref/prompt", name: prefix ? "s__p" : "p" };
      const { result } = await as("reader", path)("completion/complete", { ref, argument: { name: "a", value: "" } });
      expect(result.completion.values).toHaveLength(3);
    });

    it.each(["guest", "barred", "unmet"])("the instructions are not for the %s caller", async (name) => {
      expect((await as("reader", path).post(initialize())).result.instructions).toContain("drop_b");
      const { result, text } = await as(name, path).post(initialize());
      expect(result.protocolVersion).toBe("2025-11-25");
      expect(text).not.toContain("drop_b");
    });
  });

  it.each(["/s/mcp", "/servers/s/mcp"])(
    "a method in allowedMethods needs an allow on the server at %s",
    async (path) => {
      expect((await as("reader", path)("events/poll")).result.events).toEqual(["an event"]);
      for (const name of ["guest", "barred", "unmet"])
        expect((await as(name, path)("events/poll")).reason).toBe("acl_denied");
    },
  );

  it("a list that the server sends to a later request with its id is filtered", async () => {
    const reader = await as("reader", "/sessions/mcp").inSession();
    expect((await stealList(reader, reader, 7)).result.tools.map(({ name }) => name)).toEqual(["get_a"]);
  });

  it("a list under the id of a running call is refused", async () => {
    const reader = await as("reader", "/sessions/mcp").inSession();
    await reader.post(call("get_a", {}, 7));
    expect((await reader.post(request("tools/list", {}, "7"))).reason).toBe("repeated_id");
    expect((await reader.post(request("tools/list", {}, 8))).result.tools).toHaveLength(1);
  });

  it("a client that gives every request the id of its initialize is served", async () => {
    const reader = await as("reader", "/sessions/mcp").inSession();
    expect((await reader.post(call("get_a"))).result).toEqual(said("ran"));
    expect((await reader.post(request("tools/list"))).result.tools).toHaveLength(1);
  });

  it("two completions under one id cannot borrow each other's template", async () => {
    const reader = await as("reader", "/sessions/mcp").inSession();
    const ask = (ref) => reader.post(request("completion/complete", { ref, argument: { name: "name", value: "" } }, 9));
    await ask({ type: "ref/prompt", name: "p" });
    expect((await ask({ type: "ref/resource", uri: "docs://d/{name}" })).reason).toBe("repeated_id");
  });

  async function oldClient(name, headers = {}) {
    const client = new Client({ name: "test", version: "1" });
    const requestInit = { headers: { ...bearer(name), ...headers } };
    await client.connect(new SSEClientTransport(new URL(`${url}/events`), { requestInit }));
    onTestFinished(() => client.close());
    return client;
  }

  it.each([{}, { "mcp-protocol-version": "2025-11-25" }, { "mcp-session-id": "made-up" }])(
    "a stream of 2024-11-05 at any path is filtered, with the headers %j",
    async (headers) => {
      expect(await toolNames(await oldClient("reader", headers))).toEqual(["get_a"]);
      const others = Object.fromEntries(
        Object.entries(headers).map(([name, value]) => [name, value.replace("up", "2")]),
      );
      expect((await oldClient("guest", others)).getInstructions()).toBeUndefined();
    },
  );

  it("such a stream names no denied resource, in a completion or in an update", async () => {
    const client = await oldClient("reader");
    const updated = [];
    client.fallbackNotificationHandler = async ({ params }) => void updated.push(params.uri);
    const ref = { type: "ref/resource", uri: "docs://d/{name}" } as const;
    expect((await client.complete({ ref, argument: { name: "name", value: "" } })).completion.values).toEqual([]);
    await client.getPrompt({ name: "p" });
    await expect.poll(() => updated).toEqual(["docs://d/plan"]);
  });

  it("a session's own stream still carries the server's messages", async () => {
    const client = await connect(`${url}/sessions/mcp`, "reader");
    const heard = [];
    client.fallbackNotificationHandler = async ({ method }) => void heard.push(method);
    const transport = sessions.sessions.get(client.transport.sessionId);
    const announce = () => transport.send({ jsonrpc: "2.0", method: "notifications/tools/list_changed" });
    await expect.poll(() => announce().then(() => heard)).toContain("notifications/tools/list_changed");
  });
});

it("filters a list that is taken by a request which another replica has decided", async () => {
  const redis = await startRedis();
  atEnd(redis.end);
  const shared = {
    ...config,
    store: { redisUrl: redis.url },
    serverAuth: { ...config.serverAuth, assertionSecret: SECRET },
  };
  const [first, second] = await Promise.all([startStack(shared), startStack(shared)]);
  const lister = await rpcAs(`${first.url}/sessions/mcp`, "reader").inSession();
  const { result } = await stealList(lister, rpcAs(`${second.url}/sessions/mcp`, "reader", lister.headers), 7);
  expect(result.tools.map(({ name }) => name)).toEqual(["get_a"]);
});

it("leaves a session's own stream after a moment, so that it outlasts mcp-authz", async () => {
  const adminPort = await freePort();
  const edit = (yaml) =>
    `${yaml}admin: { address: { socket_address: { address: 127.0.0.1, port_value: ${adminPort} } } }\n`;
  const { url, authz } = await startStack(config, { edit });
  const client = await connect(`${url}/sessions/mcp`, "reader");
  const heard = [];
  client.fallbackNotificationHandler = async ({ method }) => void heard.push(method);
  const transport = sessions.sessions.get(client.transport.sessionId);
  const announce = (list) => transport.send({ jsonrpc: "2.0", method: `notifications/${list}/list_changed` });
  await expect.poll(() => announce("tools").then(() => heard)).toContain("notifications/tools/list_changed");
  const counted = async (name) => {
    const stats = await (await fetch(`http://127.0.0.1:${adminPort}/stats?filter=ext_proc.${name}$`)).text();
    return Number(stats.split(": ")[1]);
  };
  await expect.poll(async () => (await counted("streams_started")) - (await counted("streams_closed"))).toBe(0);
  await authz.stop("SIGKILL");
  await announce("prompts");
  await expect.poll(() => heard).toContain("notifications/prompts/list_changed");
});

it("stays on a stream of 2024-11-05 that is opened with the session of another transport at the same path", async () => {
  const hybrid = await serveHttp((incoming, response) => {
    if (incoming.method === "POST") return json(response, { id: 1, result: {} }, 200, { "mcp-session-id": "given" });
    response.writeHead(200, { "content-type": "text/event-stream" }).write("event: endpoint\ndata: /mcp?sid=1\n\n");
    const result = { tools: [tool("get_a"), tool("drop_b")] };
    // By then the filter has left a stream that it takes for the session's own.
    setTimeout(() => response.end(`data: ${JSON.stringify({ jsonrpc: "2.0", id: 2, result })}\n\n`), 3000);
  });
  const routes = [{ path: "/s/mcp", server: "s", upstream: hybrid.url, askUpstream: false }];
  const { url } = await startStack({ ...config, routes });
  const { headers } = await rpcAs(`${url}/s/mcp`, "reader").inSession();
  const { text } = await send(`${url}/s/mcp`, undefined, { headers: { ...bearer("reader"), ...headers } });
  expect(text).toContain("get_a");
  expect(text).not.toContain("drop_b");
});
