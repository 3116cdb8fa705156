import { dirname } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { createAuthorizer } from "../../src/index.js";
import { decide, LEAD } from "../support/approvals.js";
import { writeConfig } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";
import { startPlainServer } from "../support/plain-server.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { send, serve, startStack } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const TOOLS = [tool("pay", { readOnlyHint: false }, { amount: {} })];
const payments = () => ({ pay: () => ({ content: [] }) });
const [staging, prod] = [await startPlainServer(payments()), await startPlainServer(payments())];
const sdk = await startToolServer(TOOLS);
const latePort = await freePort();
const failing = await startPlainServer({
  crash: ({ response }) => void response.writeHead(200).destroy(),
  refuse: ({ response }) => void response.writeHead(503).end(),
});
const stopping = await startPlainServer(payments());

const configWith =
  (moving = { url: staging.url }) =>
  (url) => ({
    mcpServers: {
      db: { url: sdk.url },
      moving,
      failing: { url: failing.url },
      stopping: { url: stopping.url },
      late: { url: `http://127.0.0.1:${latePort}` },
    },
    routes: [
      { path: "/staging/mcp", server: "db", upstream: staging.url },
      { path: "/also-staging/mcp", server: "db", upstream: staging.url },
      { path: "/prod/mcp", server: "db", upstream: prod.url },
      { path: "/env/mcp", host: "staging.example", server: "db", upstream: staging.url },
      { path: "/env/mcp", host: "prod.example", server: "db", upstream: prod.url },
    ],
    console: { enabled: true },
    serverAuth: oauthAuth(url, {}, { approvals: [{ tools: ["*"], approvers: { roles: ["lead"] } }] }),
  });
const stack = await startStack(configWith());
const { url, file } = stack;
let { authz } = stack;

const post = (path, body, headers = {}) =>
  send(url + path, body, { headers: { ...bearer("admin-token"), accept: "application/json", ...headers } });
const openSession = async (path, headers = {}) => ({
  ...headers,
  "mcp-session-id": (await post(path, initialize(), headers)).headers["mcp-session-id"],
});
const outcomeOf = ({ json, reason }) => reason ?? json.error?.data?.reason ?? (json.error ? json.error.message : "ran");
const attempt = async (...sent) => outcomeOf(await post(...sent));
const linkFor = async (...sent) => (await post(...sent)).json.error.data.url;
const approve = async (...sent) => expect((await decide(await linkFor(...sent))).status).toBe(303);
const pageOf = async (link) => (await send(link, undefined, { headers: LEAD })).text;

let serial = 0;
const fresh = (name) => call(name, { amount: ++serial + 1000 });
const spelt = (name, args) => JSON.stringify(call(name, "ARGS")).replace('"ARGS"', args);

describe("numbers", () => {
  it.each(["10.0", "1e1", "-0", "1.50", "1E400", "12345678901234567890", '[{"net":2.0},[3e0]]'])(
    "an amount of %s needs one approval, and reaches the server as it was written",
    async (amount) => {
      const body = spelt("db__pay", `{"amount":${amount}}`);
      await approve("/mcp", body);
      expect(await attempt("/mcp", body)).toBe("ran");
      expect(sdk.seen.at(-1).body).toContain(`{"amount":${amount}}`);
      expect(await attempt("/mcp", body)).toBe("approval_required");
    },
  );

  describe.each([
    ["/mcp", "db__pay"],
    ["/prod/mcp", "pay"],
  ])("on %s", (path, name) => {
    it.each([
      ['{"amount":20}', '{"amount":20.0}'],
      ['{"amount":30.0}', '{"amount":3e1}'],
      ['{"amount":[0]}', '{"amount":[-0]}'],
      ['{"amount":0.1}', '{"amount":0.10000000000000001}'],
      ["[9007199254740992]", "[9007199254740993]"],
    ])("an approval of %s does not cover %s", async (approved, other) => {
      await approve(path, spelt(name, approved));
      expect(await attempt(path, spelt(name, other))).toBe("approval_required");
    });
  });

  it("each call of a batch needs one approval", async () => {
    const bodies = ["40.0", "4e1"].map((amount) => spelt("db__pay", `{"amount":${amount}}`));
    for (const body of bodies) await approve("/mcp", body);
    const { json } = await post("/mcp", `[${bodies[0]},${bodies[1].replace('"id":1', '"id":2')}]`);
    expect(json).toMatchObject([{ result: {} }, { result: {} }]);
  });

  it("the page shows a number as it was written", async () => {
    expect(await pageOf(await linkFor("/mcp", spelt("db__pay", '{"amount":50.0}')))).toContain(": 50.0");
  });
});

describe("the upstream", () => {
  it.each([
    ["another route of the same server name", ["/staging/mcp"], ["/prod/mcp"]],
    ["another host", ["/env/mcp", { host: "staging.example" }], ["/env/mcp", { host: "prod.example" }]],
    ["another query", ["/staging/mcp?project=test"], ["/staging/mcp?project=live"]],
    ["the aggregator's server of the same name", ["/staging/mcp"], ["/servers/db/mcp"]],
  ])("an approval is good where it was asked, and not at %s", async (_name, [path, headers], [other, otherHeaders]) => {
    const body = fresh("pay");
    await approve(path, body, headers);
    expect(await attempt(other, body, otherHeaders)).toBe("approval_required");
    expect(await attempt(path, body, await openSession(path, headers))).toBe("ran");
  });

  it("an approval is good on another route to the same upstream", async () => {
    const body = fresh("pay");
    await approve("/staging/mcp", body);
    expect(await attempt("/also-staging/mcp", body, await openSession("/also-staging/mcp"))).toBe("ran");
  });

  it("an approval at /mcp is good on the server's own path", async () => {
    await approve("/mcp", call("db__pay", { amount: "own path" }));
    expect(await attempt("/servers/db/mcp", call("pay", { amount: "own path" }))).toBe("ran");
  });

  it("the page names a direct route, its upstream and the query", async () => {
    const page = await pageOf(await linkFor("/prod/mcp?project=<live>", fresh("pay")));
    expect(page).toContain(`/prod/mcp, which leads to ${prod.url}`);
    expect(page).toContain("project=&#60;live&#62;");
  });

  it("the page names a backend by its origin alone", async () => {
    expect(await pageOf(await linkFor("/mcp", fresh("db__pay")))).toContain(`>${new URL(sdk.url).origin}<`);
  });

  let reloads = 0;
  it.each([
    ["its URL", { url: prod.url }, "approval_required"],
    ["its headers", { url: prod.url, headers: { "x-tenant": "live" } }, "approval_required"],
    ["only its timeout", { url: prod.url, headers: { "x-tenant": "live" }, timeout: "90s" }, "ran"],
  ])("after a reload that changes %s", async (_name, entry, outcome) => {
    const body = fresh("moving__pay");
    await approve("/mcp", body);
    writeConfig(configWith(entry)(url), file);
    await expect.poll(authz.metrics).toContain(`reloads_total{result="success"} ${++reloads}`);
    expect(await attempt("/mcp", body)).toBe(outcome);
  });
});

describe("a call that never left", () => {
  const modern = { "mcp-protocol-version": "2026-07-28", "mcp-method": "tools/call", "mcp-name": "db__pay" };
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const withParams = ({ params }, more) => request("tools/call", { ...params, ...more });

  it.each([
    ["a revision that is not known", (body) => post("/mcp", body, { "mcp-protocol-version": "2020-01-01" }), 400],
    ["a missing envelope", (body) => post("/mcp", body, modern), 400],
    ["a missing id", (body) => post("/mcp", { ...body, id: undefined }), 202],
    ["a stream that is gone", (body) => post("/mcp/sse?sessionId=gone", body), 404],
    ["a made-up state", (body) => post("/mcp", withParams(body, { _meta, requestState: "mcp-authz.x" }), modern), 200],
  ])("keeps its approval, for one run, after %s", async (_name, refusedTry, status) => {
    const body = fresh("db__pay");
    await approve("/mcp", body);
    const before = sdk.ran.length;
    expect((await refusedTry(body)).status).toBe(status);
    expect(await attempt("/mcp", body)).toBe("ran");
    expect(await attempt("/mcp", body)).toBe("approval_required");
    expect(sdk.ran.length - before).toBe(1);
  });

  it("keeps its approval while its backend has never been reached", async () => {
    const body = fresh("late__pay");
    await approve("/mcp", body);
    expect(await attempt("/mcp", body)).toBe("upstream_unavailable");
    await startPlainServer(payments(), { port: latePort });
    await expect.poll(() => attempt("/mcp", body), { timeout: 30_000 }).toBe("ran");
  });

  it("keeps its approval when a backend that was up refuses the connection", async () => {
    await post("/servers/stopping/mcp", request("tools/list"));
    const body = fresh("stopping__pay");
    const link = await linkFor("/mcp", body);
    await decide(link);
    await stopping.close();
    await post("/servers/stopping/mcp", request("tools/list"));
    expect(await attempt("/mcp", body)).toBe("upstream_unavailable");
    expect(await pageOf(link)).toMatch(/can now be repeated.*Arguments/s);
    await startPlainServer(payments(), { port: stopping.port });
    await expect.poll(() => attempt("/mcp", body), { timeout: 30_000 }).toBe("ran");
  });

  it("runs once of many tries, of which half are refused", async () => {
    const body = fresh("db__pay");
    await approve("/mcp", body);
    const before = sdk.ran.length;
    const headersOf = (index) => (index % 2 ? {} : { "mcp-protocol-version": "2020-01-01" });
    await Promise.all(Array.from({ length: 16 }, (_, index) => post("/mcp", body, headersOf(index))));
    expect(sdk.ran.length - before).toBe(1);
  });

  it("keeps its approval when a restart has ended its session", async () => {
    const session = await openSession("/mcp");
    const body = fresh("db__pay");
    await approve("/mcp", body, session);
    await authz.stop("SIGKILL");
    authz = await serve(file, { args: ["--grpc-bind", authz.grpc, "--bind", authz.http] });
    await expect.poll(async () => (await post("/mcp", request("ping"))).status, { timeout: 30_000 }).toBe(200);
    expect(await attempt("/mcp", body, session)).toBe("unknown_session");
    expect(await attempt("/mcp", body, await openSession("/mcp"))).toBe("ran");
  });
});

it.each(["crash", "refuse"])("a call that reached a backend which then did %s has used its approval", async (name) => {
  const body = fresh(`failing__${name}`);
  await approve("/mcp", body);
  expect(await attempt("/mcp", body)).toBe("upstream_unavailable");
  expect(await attempt("/mcp", body)).toBe("approval_required");
  expect(failing.ran.filter((each) => each === name)).toEqual([name]);
});

it("runs once where the library decides, and something else serves /mcp", async () => {
  vi.stubEnv("MCP_CONFIG_DIR", dirname(file));
  const library = await createAuthorizer({
    config: { ...configWith()(url), routes: [], audit: { output: "none" } },
    logLevel: "silent",
  });
  onTestFinished(() => library.close());
  const body = fresh("db__pay");
  const headers = { ...bearer("admin-token"), "content-type": "application/json" };
  const decided = async () =>
    (
      await library.decide({
        method: "POST",
        host: "mcp.example.com",
        path: "/mcp",
        peer: "127.0.0.1",
        headers,
        body: JSON.stringify(body),
      })
    ).reason;
  await approve("/mcp", body);
  expect(await decided()).toBe("allowed");
  expect(await decided()).toBe("approval_required");
});

it("keeps the approval of a call that the list filter would refuse for its id", async () => {
  const session = await openSession("/staging/mcp");
  const withId = (id) => request("tools/call", { name: "pay", arguments: { amount: 7 }, task: {} }, id);
  await approve("/staging/mcp", withId(2), session);
  await post("/staging/mcp", request("ping", {}, 3), session);
  expect(await attempt("/staging/mcp", withId(3), session)).toBe("repeated_id");
  expect(await attempt("/staging/mcp", withId(4), session)).toBe("ran");
});
