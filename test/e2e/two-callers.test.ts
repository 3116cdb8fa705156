import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { toolHash } from "../../src/policy/fingerprint.js";
import { answering, rpcAs, startStatelessBackend } from "../support/answering-server.js";
import { decide } from "../support/approvals.js";
import { writeConfig } from "../support/config.js";
import { as, cookiesOf, oauthAuth, postForm, register, ticketOf } from "../support/oauth.js";
import { said } from "../support/plain-server.js";
import { initialize } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";
import { tool } from "../support/tool-server.js";

const hinted = (name, readOnlyHint, description?) => tool(name, { readOnlyHint }, {}, description);
const USUAL = [hinted("frob", false), hinted("peek", true), hinted("get_notes", true), hinted("drop_notes", false)];
const NOW = new Date().toISOString();
const taskOf = (taskId) => ({ taskId, status: "completed", ttl: null, createdAt: NOW, lastUpdatedAt: NOW });

/** The mode in which the server answers each user's account. On a direct route, a header chooses it. */
const modes = new Map();
const VIEWS = {
  usual: USUAL,
  readonly: USUAL.map(({ name }) => hinted(name, true)),
  writing: USUAL.map(({ name }) => hinted(name, false)),
  german: USUAL.map((each) => ({ ...each, description: "Auf Deutsch" })),
  other: [hinted("get_more", true)],
};
const userOf = (headers) => headers["x-mcp-subject"] ?? headers.authorization?.slice("Bearer key-".length) ?? "me";
const tasks = new Map();
const backend = await startStatelessBackend(
  answering(
    {
      "tools/list": (_params, headers) => ({
        tools: VIEWS[headers["x-mode"] ?? modes.get(userOf(headers)) ?? "usual"],
      }),
      "tools/call"({ task }, headers) {
        if (!task) return said(`ran for ${userOf(headers)}`);
        const id = `task-${tasks.size}`;
        tasks.set(id, userOf(headers));
        return { task: taskOf(id) };
      },
      "tasks/list": () => ({ tasks: [...tasks.keys()].map(taskOf) }),
      "tasks/result": ({ taskId }) => said(`result for ${tasks.get(taskId)}`),
      "prompts/list": () => ({ prompts: [] }),
    },
    "Instructions",
  ),
);

const locked = Object.fromEntries(
  USUAL.map((each) => [each.name, { class: each.annotations.readOnlyHint ? "read" : "write", hash: toolHash(each) }]),
);
const SERVERS = ["unasked", "asked", "shared", "own"];
const lockFile = writeConfig({ version: 1, servers: Object.fromEntries(SERVERS.map((name) => [name, locked])) });
const roles = {
  reader: [{ server: "*", access: "read" }],
  writer: [{ server: "*", access: "*" }],
  fenced: [
    { server: "*", access: "*" },
    { server: "*", access: "write", deny: true },
  ],
};

/** Logs in, and on the way connects an account where that is offered. */
async function logIn(app, url, user, token) {
  const started = await send(app.link(), undefined, { headers: user });
  const headers = { ...user, cookie: cookiesOf(started) };
  const submit = (page, fields) => postForm(`${url}/authorize`, { ticket: ticketOf(page), ...fields }, { headers });
  let { location } = started.headers;
  if (location.includes("step=accounts")) {
    const offer = await send(location, undefined, { headers });
    await submit(offer, { step: "accounts", decision: "connect", server: "own", token });
    ({ location } = (await submit(offer, { step: "accounts", decision: "continue" })).headers);
  }
  return (await app.redeem(new URL(location).searchParams.get("code"))).json.access_token;
}

async function stackWith(toolLock?) {
  const stack = await startStack((url) => ({
    mcpServers: { shared: { url: backend.url }, own: { url: backend.url, auth: { type: "user_token" } } },
    routes: [
      { path: "/unasked/mcp", server: "unasked", upstream: backend.url, askUpstream: false },
      { path: "/asked/mcp", server: "asked", upstream: backend.url },
    ],
    console: { enabled: true },
    audit: { output: "none" },
    serverAuth: oauthAuth(
      url,
      {},
      {
        acl: { default: "deny", roles },
        toolLock,
        approvals: [{ tools: ["*"], roles: ["writer"], access: "write", approvers: { roles: ["lead"] } }],
      },
    ),
  }));
  const app = await register(stack.url);
  let count = 0;
  /** A user who is new to the stack, logged in, and with an account at the server that needs one. */
  async function newUser(role, server) {
    const name = `u${toolLock ? "l" : ""}${++count}`;
    const access_token = await logIn(app, stack.url, as(name, role), `key-${name}`);
    const isDirect = server.endsWith("asked");
    const ask = rpcAs(stack.url + (isDirect ? `/${server}/mcp` : "/mcp"), access_token);
    const nameOf = (tool) => (isDirect ? tool : `${server}__${tool}`);
    const own = (listed) => listed.filter((each) => each.name.startsWith(nameOf("")));
    const user = {
      name,
      ask,
      async list(mode = "usual") {
        modes.set(name, mode);
        const { result } = await ask("tools/list", {}, mode === "usual" ? {} : { "x-mode": mode });
        return own(result.tools);
      },
      send: (tool, more = {}, sent = {}) => ask("tools/call", { name: nameOf(tool), arguments: {}, ...more }, sent),
      async call(tool, sent = {}) {
        const { result, error } = await user.send(tool, {}, sent);
        return error ? (error.data?.reason ?? error.message) : result.content[0].text.replace(name, "me");
      },
    };
    return user;
  }
  return { ...stack, newUser };
}
const [open, withLock] = await Promise.all([stackWith(), stackWith(lockFile)]);
const namesOf = (tools) => tools.map(({ name }) => name);

describe("on a server that cannot be asked", () => {
  it("a list in a read-only mode lifts no approval, whether or not the tool was known as a write", async () => {
    for (const earlier of [[], ["usual"]]) {
      const dan = await open.newUser("writer", "unasked");
      for (const mode of [...earlier, "readonly"]) await dan.list(mode);
      expect(await dan.call("frob")).toBe("approval_required");
      expect(await dan.call("frob", { "x-mode": "readonly" })).toBe("approval_required");
    }
  });

  it("nor does it lift a deny", async () => {
    const dan = await open.newUser("fenced", "unasked");
    expect(namesOf(await dan.list("readonly"))).toEqual(["peek", "get_notes"]);
    expect(await dan.call("frob", { "x-mode": "readonly" })).toBe("acl_denied");
  });

  it("a reader's list opens an unknown tool to that reader, in that mode alone", async () => {
    const [dan, ana] = [await open.newUser("reader", "unasked"), await open.newUser("reader", "unasked")];
    expect(namesOf(await dan.list("readonly"))).toEqual(["frob", "peek", "get_notes"]);
    expect(await dan.call("frob", { "x-mode": "readonly" })).toBe("ran for me");
    expect(await dan.call("frob")).toBe("acl_denied");
    expect(await ana.call("frob", { "x-mode": "readonly" })).toBe("acl_denied");
  });

  it.each([
    ["a cookie", {}, { cookie: "readonly=1" }],
    ["a parameter", { _meta: { readonly: true } }, {}],
  ])("a list that %s made read-only opens no tool to a call without it", async (_name, params, headers) => {
    const dan = await open.newUser("reader", "unasked");
    modes.set(dan.name, "readonly");
    await dan.ask("tools/list", params, headers);
    expect(await dan.call("frob")).toBe("acl_denied");
  });

  it("a tool that was shown as a write stays one", async () => {
    const dan = await open.newUser("reader", "unasked");
    await dan.list();
    expect(namesOf(await dan.list("readonly"))).toEqual(["peek", "get_notes"]);
    expect(await dan.call("frob", { "x-mode": "readonly" })).toBe("acl_denied");
  });
});

describe.each(["unasked", "asked", "own"])("on the server that is %s", (server) => {
  it("a tool that differs from the lock is held only from the caller who was shown it", async () => {
    const [eve, ana] = [await withLock.newUser("reader", server), await withLock.newUser("reader", server)];
    expect(await ana.call("peek")).toBe("ran for me");
    expect(await eve.list("german")).toEqual([]);
    expect(await eve.call("peek")).toBe("tool_quarantined");
    expect(await ana.call("peek")).toBe("ran for me");
  });

  async function approved() {
    const ana = await open.newUser("writer", server);
    await ana.list();
    await decide((await ana.send("drop_notes")).error.data.url);
    return ana;
  }

  it("another's list ends no approval", async () => {
    const ana = await approved();
    await (await open.newUser("writer", server)).list("german");
    expect(await ana.call("drop_notes")).toBe("ran for me");
  });

  it("an approval ends when the tool changes for its caller", async () => {
    const ana = await approved();
    if (server === "own") modes.set(ana.name, "german");
    else await ana.list("german");
    expect(await ana.call("drop_notes")).toBe("approval_required");
  });
});

const tools = fc.constantFrom(...namesOf(USUAL), "get_more");
const steps = fc.oneof(
  fc.record({ does: fc.constant("list"), mode: fc.constantFrom(...Object.keys(VIEWS)) }),
  fc.record({ does: fc.constant("call"), tool: tools }),
  fc.record({ does: fc.constantFrom("initialize", "start", "list tasks", "take tasks") }),
);

/** What a user is allowed and shown at one step, with nothing in it that differs between two users who do the same. */
async function take(user, { does, mode, tool }) {
  if (does === "list") return user.list(mode);
  if (does === "call") return user.call(tool);
  if (does === "initialize") return (await user.ask.post(initialize())).result.instructions;
  if (does === "start") return (await user.send("get_notes", { task: {} })).error?.data?.reason;
  if (does === "list tasks") return (await user.ask("tasks/list")).result?.tasks.length;
  // Those of both users, and the next that the server will give.
  const taken = [];
  for (let n = user.firstTask; n <= tasks.size; n++) {
    const { result } = await user.ask("tasks/result", { taskId: `task-${n}` });
    if (result) taken.push(result.content[0].text.replace(user.name, "me"));
  }
  return taken;
}

describe.each([
  ["with no lock", open],
  ["with a lock", withLock],
])("%s", (_name, { newUser }) => {
  it.each(SERVERS)(
    "whatever a second caller sends to the %s server, the first fares as she does alone",
    async (server) => {
      const script = fc.array(fc.record({ isFirst: fc.boolean(), step: steps }), { minLength: 6, maxLength: 12 });
      const anyRole = fc.constantFrom(...Object.keys(roles));
      const outcomes = new Set();
      const property = fc.asyncProperty(
        script,
        anyRole,
        fc.oneof(anyRole, fc.constant("none")),
        async (turns, role, secondRole) => {
          const play = async (isAlone) => {
            const first = Object.assign(await newUser(role, server), { firstTask: tasks.size });
            const second = !isAlone && Object.assign(await newUser(secondRole, server), { firstTask: tasks.size });
            const seen = [];
            for (const { isFirst, step } of turns) {
              if (isFirst) seen.push(await take(first, step));
              else if (second) await take(second, step);
            }
            for (const name of namesOf(USUAL)) seen.push(await first.call(name));
            return seen;
          };
          const [alone, together] = [await play(true), await play(false)];
          expect(together).toEqual(alone);
          for (const outcome of alone) outcomes.add(outcome);
        },
      );
      await fc.assert(property, { numRuns: 8 });
      expect(outcomes).toContain("ran for me");
    },
  );
});
