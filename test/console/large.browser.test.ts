import { join } from "node:path";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import axe from "axe-core";
import { expect, it, vi } from "vitest";
import { CONSOLE_PAGES } from "../../src/config/public-paths.js";
import { toolHash } from "../../src/policy/fingerprint.js";
import { hiddenFields } from "../support/approvals.js";
import { startHttpBackend } from "../support/backends.js";
import { openPage, snap } from "../support/browser.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { as, oauthAuth, postForm, register } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";

const product = (first, second, join) => first.flatMap((a) => second.map((b) => join(a, b)));
const THINGS = "issue comment project label release branch invoice report webhook pull_request_review_thread".split(
  " ",
);
const READS = ["get", "list", "search", "read"];
const VERBS = [...READS, "create", "update", "delete", "close", "export", "handle"];
const TOOLS = product(THINGS, VERBS, (thing, verb) => ({
  name: `${verb}_${thing}`,
  description: `${verb[0].toUpperCase()}${verb.slice(1)} one ${thing.replaceAll("_", " ")} of the workspace.`,
  inputSchema: { type: "object" },
  annotations: verb === "handle" ? undefined : { readOnlyHint: READS.includes(verb) || verb + thing === "deletelabel" },
}));
const SERVERS = product(["code", "tracker", "billing", "wiki", "crm"], ["", "-eu", "-us", "-staging"], (a, b) => a + b);
const TEAMS = "dev support finance security sales data legal design oncall platform-engineering".split(" ");
const LEVELS = {
  viewer: [{ server: "*", access: "read" }],
  member: [
    { server: "*", access: "*" },
    { server: "*", access: "*", tools: ["delete_*"], deny: true },
  ],
  lead: [{ server: "*", access: "*" }],
  contractor: [{ server: "code", access: "*", when: "args.project == 'public'" }],
  guest: [{ server: "wiki", access: "read" }],
};
const roles = Object.fromEntries(
  product(TEAMS, Object.keys(LEVELS), (team, level) => [`${team}-${level}`, LEVELS[level]]),
);

const backend = await startHttpBackend({
  build() {
    const server = new Server({ name: "s", version: "1" }, { capabilities: { tools: {} } });
    server.fallbackRequestHandler = async ({ method }) =>
      method === "tools/list" ? { tools: TOOLS } : { content: [] };
    return server;
  },
});
const entry = (tool) => [tool.name, { class: tool.annotations?.readOnlyHint ? "read" : "write", hash: toolHash(tool) }];
const { get_invoice, get_report, ...unchanged } = Object.fromEntries(TOOLS.map(entry));
const locked = { ...unchanged, get_report: { ...get_report, hash: "sha256:0" }, get_refund: get_invoice };
const lock = { version: 1, servers: { billing: locked, offline: { get_invoice } } };
const toolLock = {
  path: writeConfig(lock, join(tempFolder(), "tools.lock.json")),
  except: SERVERS.filter((name) => name !== "billing"),
};

const { url } = await startStack(
  (url) => ({
    mcpServers: {
      ...Object.fromEntries(SERVERS.map((name) => [name, { url: backend.url }])),
      offline: { url: `${backend.url}/offline`, auth: { type: "user_token" } },
    },
    console: { enabled: true, roles: { "mgmt.admin": ["dev-lead"], "mgmt.read": ["support-viewer"] } },
    serverAuth: oauthAuth(
      url,
      {},
      {
        acl: { default: "deny", roles },
        toolLock,
        rateLimits: [{ subjects: ["nightly"], limit: 1, window: "1h" }],
        approvals: [{ tools: ["*__close_*"], approvers: { roles: ["dev-lead"] } }],
        bearer: {
          tokens: {
            "nightly-token": { subject: "nightly", roles: ["dev-viewer"] },
            "agent-token": { subject: "agent", roles: ["dev-member"] },
          },
        },
      },
    ),
  }),
  { standalone: true },
);

const ADMIN = as("operator@example.com", "dev-lead");
const VIEWER = as("support@example.com", "support-viewer");
const get = (path, headers = ADMIN) => send(`${url}/console${path}`, undefined, { headers });
const post = (path, fields, headers = ADMIN) => postForm(`${url}/console${path}`, fields, { headers });
const formAt = (path, headers = ADMIN) => hiddenFields(`${url}/console${path}`, headers);
const proofOf = async (headers) => (await formAt("/tokens", headers)).proof;
const tokenIn = ({ text }) => /id="token"[^>]*>(.*?)</.exec(text)?.[1];
const use = (token, tool, args = {}) => send(`${url}/mcp`, call(tool, args), { headers: bearer(token) });

await vi.waitFor(async () => expect((await get("/access")).text).toContain("of 2,001 tools"), {
  timeout: 30_000,
  interval: 200,
});
for (let sent = 0; sent < 2; sent++) await use("nightly-token", "code__get_issue");
await use("agent-token", "code__delete_issue");
for (const id of [17, 18]) await use("agent-token", "tracker__close_issue", { id });
const app = await register(url, { client_name: "Editor" });
/** A login for all servers would stop to offer the account at one of them. */
const CODE = { resource: `${url}/servers/code/mcp` };
await app.login(CODE, ADMIN);

const page = await openPage({ extraHTTPHeaders: ADMIN, viewport: { width: 1280, height: 800 } });
const open = (path) => page.goto(`${url}/console${path}`);
const rows = async (path) => {
  if (path) await open(path);
  return (await page.locator("tbody tr").allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
};

it("the matrix shows a page of cells, keeps its headings, and tells a deny by a rule from the default", async () => {
  await open("/access?page=3&columns=2");
  expect(await page.locator("tbody td").count()).toBe(50 * 12);
  await page.locator("tbody tr").last().scrollIntoViewIfNeeded();
  expect((await page.locator("thead th").last().boundingBox()).y).toBe(0);
  await snap(page, "matrix-scrolled", false);

  expect(await rows("/access?q=DELETE_issue&server=code&roles=dev-member,+dev-guest")).toEqual([
    "code delete_issue write ✕ –",
  ]);
  await page.click("td a.deny");
  expect(await page.innerText("[role=status]")).toMatch(/code \/ delete_issue.*deny.*dev-member\[1\]/s);
  expect([(await get("/access?page=999")).status, (await get("/access?page=x")).text]).toEqual([
    200,
    expect.stringContaining("page must be a whole number"),
  ]);
});

it("decisions give the true reason, are filtered, and open in full", async () => {
  expect(await rows("/decisions?outcome=needs_approval&server=tracker&tool=close")).toHaveLength(2);
  expect(await page.innerText("figcaption")).toMatch(/1 allowed\s*2 denied\s*2 held for approval/);
  expect(await rows("/decisions?subject=agent&outcome=deny")).toEqual([
    expect.stringMatching(/acl_denied by dev-member\[1\]$/),
  ]);
  expect(await rows("/decisions?subject=nightly&outcome=deny")).toEqual([
    expect.stringMatching(/get_issue rate_limited$/),
  ]);
  await page.click("tbody a");
  expect(await page.innerText("dl")).toMatch(/rate_limited.*dev-viewer\[0\] did not stop the call.*429/s);
  expect((await get("/decision?id=0")).status).toBe(404);
});

it("a server's page has its conflicts and its drift, and says where it could not compare", async () => {
  expect(await rows("/server?name=billing&finding=drift")).toEqual([
    expect.stringMatching(/^get_invoice .* new /),
    expect.stringMatching(/^get_report .* changed /),
    expect.stringMatching(/^get_refund .* gone /),
  ]);
  expect(await rows("/server?name=code&finding=conflict")).toEqual([
    expect.stringMatching(/^delete_label .*ambiguous.*write verb "delete"/),
  ]);
  expect((await get("/server?name=offline")).text).toContain("Not compared");
  expect((await get("/server?name=other")).status).toBe(404);
});

it("requests for one tool are told apart by their arguments", async () => {
  expect((await rows("/approvals")).map((row) => /\{.*\}/.exec(row)[0]).sort()).toEqual(['{"id":17}', '{"id":18}']);
});

it("reloading the page of a new token makes no second one", async () => {
  await open("/tokens");
  await page.getByLabel("Name").fill("Nightly build");
  await page.keyboard.press("Enter");
  const token = await page.innerText("#token");
  await page.reload();
  expect([page.url(), (await page.content()).includes(token), await rows()]).toEqual([
    `${url}/console/tokens`,
    false,
    [expect.stringMatching(/^Nightly build/)],
  ]);
});

it("a form for a token that was refused can be sent again", async () => {
  const form = { ...(await formAt("/tokens", as("cy"))), do: "create", name: "t" };
  expect((await post("/tokens", { ...form, server: "other" }, as("cy"))).status).toBe(400);
  expect(tokenIn(await post("/tokens", form, as("cy")))).toBeDefined();
});

it("pages through the store with each row once, and searches beyond the first page", async () => {
  const ben = as("ben@example.com");
  const proof = await proofOf(ben);
  for (let number = 0; number < 55; number++)
    await post("/tokens", { proof, do: "create", name: `job-${number}.` }, ben);
  const first = await rows("/all-tokens?subject=ben@example.com");
  await page.getByLabel("Next tokens").click();
  await page.waitForURL(/after=/);
  const second = await rows();
  expect([first.length, second.length, new Set([...first, ...second]).size]).toEqual([50, 5, 55]);
  expect(await rows(`/all-tokens?q=${second[0].split(" ")[0]}`)).toEqual([second[0]]);
  expect(await rows("/tokens?subject=ben@example.com&q=job")).toEqual([]);
});

it("holds each page and form to the scope of its operation", async () => {
  const statuses = (paths, headers) => Promise.all(paths.map(async (path) => (await get(path, headers)).status));
  const forAdmins = ["/clients", "/all-tokens", "/all-logins", "/revoke"];
  expect(await statuses(forAdmins, VIEWER)).toEqual([403, 403, 403, 403]);
  expect(await statuses(["/server?name=code", "/decision?id=0", "/setup"], as("cy"))).toEqual([403, 403, 200]);
  expect(await statuses(["/server?name=code"], VIEWER)).toEqual([200]);
  const fields = { proof: await proofOf(VIEWER), id: "x", subject: "cy", client: app.client_id, delete: "yes" };
  for (const [path, action] of [
    ["/all-tokens", "revoke"],
    ["/all-logins", "disconnect"],
    ["/revoke", "revoke-user"],
    ["/revoke", "revoke-client"],
  ])
    expect((await post(path, { ...fields, do: action }, VIEWER)).status).toBe(403);
});

it("revokes a user, and deletes a client, only once that is confirmed", async () => {
  const other = await register(url, { client_name: "Old app" });
  const { access_token } = await other.login(CODE, as("leaver", "dev-viewer"));
  const reason = async () => (await send(CODE.resource, call("get_issue"), { headers: bearer(access_token) })).reason;
  await open("/all-logins?q=leaver");
  await page.click("tbody a");
  await page.waitForSelector("text=Revoke all that leaver holds?");
  expect(await reason()).toBeUndefined();
  await page.click("text=Revoke this user");
  expect(await page.innerText("[role=status]")).toContain("Logins ended: 1.");
  expect(await reason()).toBe("token_revoked");

  await open("/clients?q=old+app");
  await page.getByLabel("Revoke Old app").click();
  await page.click("text=Revoke and delete");
  await page.waitForSelector("text=is revoked and deleted");
  expect(await rows("/clients")).toEqual([expect.stringMatching(/^Editor/)]);
});

it("gives each client's set-up, for the servers that the user reaches", async () => {
  await open("/setup?server=wiki");
  const address = `${url}/servers/wiki/mcp`;
  const texts = await page.locator("pre").allInnerTexts();
  expect(texts.map((text) => (text.startsWith("{") ? JSON.parse(text) : text))).toEqual([
    address,
    `claude mcp add --transport http wiki ${address}`,
    address,
    { mcpServers: { wiki: { url: address } } },
    { servers: { wiki: { type: "http", url: address } } },
    { mcpServers: { wiki: { httpUrl: address } } },
  ]);
  expect((await get("/setup?server=code", as("cy", "dev-guest"))).status).toBe(404);
});

it("every page fits its screen, and axe-core finds nothing serious on it", { timeout: 240_000 }, async () => {
  const linkOn = async (path, target) => new RegExp(`/console(${target}\\?[^"]+)"`).exec((await get(path)).text)[1];
  const addresses = {
    "/server": "/server?name=billing",
    "/check": "/check?roles=dev-member&server=code&name=delete_issue",
    "/revoke": "/revoke?subject=ben@example.com",
    "/decision": await linkOn("/decisions?outcome=rate_limited", "/decision"),
    "/approval": await linkOn("/approvals", "/approval"),
    "/connect": await linkOn("/accounts", "/connect"),
  };
  const withEveryColour = ["/access", "/decisions", "/revoke", "/tokens"];
  const faults = [];
  for (const [size, width, colorScheme] of [
    ["wide", 1280, "light"],
    ["narrow", 390, "dark"],
  ]) {
    await page.setViewportSize({ width, height: size === "wide" ? 800 : 1300 });
    await page.emulateMedia({ colorScheme });
    for (const path of CONSOLE_PAGES) {
      const status = (await open(addresses[path] ?? path)).status();
      await snap(page, `${size}-${path.slice(1) || "tools"}`, false);
      const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
      if (status !== 200 || overflow > 0) faults.push({ size, path, status, overflow });
      if (size === "narrow" && !withEveryColour.includes(path)) continue;
      // Later rows are built as the first ones are, and checking them takes most of the time.
      await page.evaluate(
        `for (const row of document.querySelectorAll("tbody tr:nth-child(n+11)")) row.remove(); ${axe.source}`,
      );
      const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
      const serious = violations
        .filter(({ impact }) => impact === "serious" || impact === "critical")
        .map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
      if (serious.length > 0) faults.push({ size, path, serious });
    }
  }
  expect([faults, page.problems]).toEqual([[], []]);
});
