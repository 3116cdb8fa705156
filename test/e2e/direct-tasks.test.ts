import { readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { startRedis } from "../../scripts/lib/databases.mjs";
import { freePort, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { answering, rpcAs, startStatelessBackend } from "../support/answering-server.js";
import { startHttpBackend } from "../support/backends.js";
import { TEAM, writeConfig } from "../support/config.js";
import { SECRET } from "../support/oauth.js";
import { said } from "../support/plain-server.js";
import { request } from "../support/rpc.js";
import { atEnd, serve, startEnvoyWithoutFilter, startStack } from "../support/stack.js";

const NOW = new Date().toISOString();
const taskOf = (taskId) => ({ taskId, status: "completed", ttl: null, createdAt: NOW, lastUpdatedAt: NOW });

/** Numbers its tasks from one, and gives any of them to whoever asks. */
function taskAnswers() {
  const secrets = new Map();
  const answers = {
    "tools/list": () => ({ tools: [] }),
    "tools/call"({ arguments: { secret }, task }) {
      const id = `task-${secrets.size + 1}`;
      secrets.set(id, secret);
      return task ? { task: taskOf(id) } : { resultType: "task", ...taskOf(id) };
    },
    "tasks/list": () => ({ tasks: [...secrets.keys()].map(taskOf) }),
    "tasks/get": ({ taskId }) => taskOf(taskId),
    "tasks/result": ({ taskId }) => said(secrets.get(taskId)),
  };
  return { answers, secrets };
}

const { answers, secrets } = taskAnswers();
const backend = await startStatelessBackend(answering(answers));
const twin = await startStatelessBackend(answering(taskAnswers().answers));
const numbered = await startHttpBackend({ build: () => answering(taskAnswers().answers)() });

const admins = ["ana", "ben", "cy", "dee"].map((subject) => [subject, { subject, roles: ["admin"] }]);
const config = {
  routes: [
    { path: "/x/mcp", server: "x", upstream: backend.url, askUpstream: false },
    { path: "/twin/mcp", server: "x", upstream: twin.url, askUpstream: false },
    { path: "/numbered/mcp", server: "n", upstream: numbered.url, askUpstream: false },
  ],
  serverAuth: { ...TEAM, bearer: { tokens: { ...Object.fromEntries(admins), eve: "eve" } } },
  audit: { output: "none" },
};

const start = async (ask, secret) =>
  (await ask("tools/call", { name: "run", arguments: { secret }, task: {} })).result.task.taskId;
const listOf = async (ask) => (await ask("tasks/list")).result.tasks.map(({ taskId }) => taskId);
async function resultOf(ask, taskId) {
  const { result, error } = await ask("tasks/result", { taskId });
  return error?.data.reason ?? result.content[0].text;
}
const callersAt = (url, path = "/x/mcp") =>
  Object.fromEntries(["ana", "ben", "cy", "dee", "eve"].map((name) => [name, rpcAs(url + path, name)]));

const [envoy, standalone] = await Promise.all([startStack(config), startStack(config, { standalone: true })]);

describe.each([
  ["Envoy", envoy],
  ["--standalone", standalone],
])("through %s", (_name, { url }) => {
  const { ana, ben, cy, dee, eve } = callersAt(url);

  it("a task is for the caller who started it, whoever asks for it first", async () => {
    await start(ben, "ben's");
    const id = await start(ana, "ana's");
    expect(await resultOf(eve, id)).toBe("acl_denied");
    expect(await resultOf(ben, id)).toBe("foreign_task");
    expect(await resultOf(cy, id)).toBe("foreign_task");
    expect(await resultOf(ana, id)).toBe("ana's");
  });

  it("a list has the caller's own tasks alone", async () => {
    const id = await start(dee, "dee's");
    expect(await listOf(dee)).toEqual([id]);
    expect(await listOf(cy)).toEqual([]);
    expect(await listOf(eve)).toEqual([]);
  });

  it("asking for the next id beforehand gains nothing, and costs its owner nothing", async () => {
    await start(ben, "ben's");
    const next = `task-${secrets.size + 1}`;
    expect(await resultOf(ben, next)).toBe("foreign_task");
    expect(await start(ana, "later")).toBe(next);
    expect(await resultOf(ben, next)).toBe("foreign_task");
    expect(await resultOf(ana, next)).toBe("later");
  });

  it("a task that a client only declared itself ready for is bound too", async () => {
    const capabilities = { extensions: { "io.modelcontextprotocol/tasks": {} } };
    const _meta = { "io.modelcontextprotocol/clientCapabilities": capabilities };
    const { taskId } = (await ana("tools/call", { name: "run", arguments: { secret: "s" }, _meta })).result;
    expect(await resultOf(ben, taskId)).toBe("foreign_task");
    expect(await resultOf(ana, taskId)).toBe("s");
  });

  it("a batch does not get round the list", async () => {
    const { text } = await cy.post([request("ping"), request("tasks/list", {}, 2)]);
    expect(text).not.toContain("task-");
  });

  it("sessions that each number their tasks from one do not get in each other's way", async () => {
    const callers = callersAt(url, "/numbered/mcp");
    const [first, second] = [await callers.ana.inSession(), await callers.ben.inSession()];
    expect([await start(first, "ana's"), await start(second, "ben's")]).toEqual(["task-1", "task-1"]);
    expect(await resultOf(first, "task-1")).toBe("ana's");
    expect(await resultOf(second, "task-1")).toBe("ben's");
  });

  it("a session is for the caller to whom the server gave it, whoever uses it first", async () => {
    const callers = callersAt(url, "/numbered/mcp");
    const own = await callers.ana.inSession();
    expect((await callers.ben("ping", {}, own.headers)).reason).toBe("foreign_session");
    expect((await own("ping")).result).toEqual({});
  });
});

it("does not take a task of one upstream for that with the same id at another", async () => {
  const id = await start(callersAt(envoy.url, "/twin/mcp").cy, "elsewhere");
  expect(secrets.has(id)).toBe(true);
  expect(await resultOf(callersAt(envoy.url).cy, id)).toBe("foreign_task");
});

describe("after a restart", () => {
  async function restarted(isFileKept) {
    const port = await freePort();
    const boot = async (file) => {
      const authz = await serve(file);
      const proxy = await startEnvoy(findEnvoy(), file, authz, { port });
      atEnd(proxy.stop);
      return () => Promise.all([proxy.stop(), authz.stop()]);
    };
    const file = writeConfig(config);
    const stop = await boot(file);
    const callers = callersAt(`http://127.0.0.1:${port}`);
    const id = await start(callers.ana, "ana's");
    await stop();
    await boot(isFileKept ? file : writeConfig(config));
    return { ...callers, id, journal: join(dirname(file), "task-owners.jsonl") };
  }

  it("a task is still its owner's, by a private file that names nobody", async () => {
    const { ana, ben, eve, id, journal } = await restarted(true);
    expect(await listOf(eve)).toEqual([]);
    expect(await resultOf(ben, id)).toBe("foreign_task");
    expect(await listOf(ana)).toEqual([id]);
    expect(await resultOf(ana, id)).toBe("ana's");
    expect(statSync(journal).mode & 0o777).toBe(0o600);
    expect(readFileSync(journal, "utf8")).not.toContain(id);
  });

  it("a task is nobody's where that file is lost", async () => {
    const { ben, id } = await restarted(false);
    expect(await resultOf(ben, id)).toBe("foreign_task");
    await start(ben, "ben's");
    expect(await resultOf(ben, id)).toBe("foreign_task");
    expect(await listOf(ben)).not.toContain(id);
  });
});

describe("behind a bootstrap with no filter", () => {
  async function unfiltered() {
    const { url, file, authz } = await startStack(config);
    const callersVia = (base) =>
      Object.fromEntries(
        ["ana", "ben", "eve"].map((name) => [name, rpcAs(`${base}/x/mcp`, name, { host: "mcp.example.com" })]),
      );
    return { ...callersVia(await startEnvoyWithoutFilter(file, authz, backend.port)), filtered: callersVia(url) };
  }

  it("a task is given only to a caller who has started one", async () => {
    const { ana, ben, eve } = await unfiltered();
    const id = await start(ana, "ana's");
    await ben("ping", { task: {} });
    expect(await resultOf(eve, id)).toBe("acl_denied");
    expect(await resultOf(ben, id)).toBe("foreign_task");
    expect(await resultOf(ana, id)).toBe("ana's");
  });

  it("no task is listed, even where another proxy for the same host has the filter", async () => {
    const { ana, ben, eve, filtered } = await unfiltered();
    const id = await start(filtered.ana, "ana's");
    expect(await listOf(filtered.ana)).toEqual([id]);
    expect((await ana("tasks/list")).reason).toBe("list_unfilterable");
    expect(await listOf(ben)).toEqual([]);
    expect(await listOf(eve)).toEqual([]);
  });
});

it("knows on each replica what another's filter has seen", async () => {
  const redis = await startRedis();
  atEnd(redis.end);
  const shared = {
    ...config,
    store: { redisUrl: redis.url },
    serverAuth: { ...config.serverAuth, assertionSecret: SECRET },
  };
  const [first, second] = (await Promise.all([startStack(shared), startStack(shared)])).map(({ url }) =>
    Object.fromEntries(["ana", "ben"].map((name) => [name, rpcAs(`${url}/x/mcp`, name, { host: "mcp.example.com" })])),
  );
  const id = await start(first.ana, "ana's");
  expect(await resultOf(second.ben, id)).toBe("foreign_task");
  await second.ana("tools/list");
  expect(await listOf(second.ana)).toEqual([id]);
  expect(await resultOf(second.ana, id)).toBe("ana's");
});
