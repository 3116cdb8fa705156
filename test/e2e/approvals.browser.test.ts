import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { addInput, requestState } from "../fixture/input.mjs";
import { stdioPuppet } from "../support/backends.js";
import { openPage, snap } from "../support/browser.js";
import { talker } from "../support/clients.js";
import { serveHttp } from "../support/http.js";
import { startIdp } from "../support/idp.js";
import { oauthAuth } from "../support/oauth.js";
import { connect, startStack } from "../support/stack.js";

const LONG_NAME = `drop_${"every_table_".repeat(9)}`;
const ran = [];
function createDatabase() {
  const server = new McpServer({ name: "db", version: "1" }, { requestState: { verify: requestState.verify } });
  for (const name of ["drop", LONG_NAME]) {
    server.registerTool(name, { inputSchema: z.object({ table: z.string() }) }, ({ table }) => {
      ran.push(table);
      return { content: [{ type: "text", text: "dropped" }] };
    });
  }
  addInput(server);
  return server;
}
const upstream = `${(await serveHttp(toNodeHandler(createMcpHandler(createDatabase)))).url}/mcp`;
const [{ url, file }, page] = await Promise.all([
  startStack(async (url) => {
    const idp = await startIdp(`${url}/oauth/callback`, { users: { lee: { groups: ["lead"] } } });
    return {
      mcpServers: { db: { url: upstream }, old: stdioPuppet },
      routes: [{ path: "/db/mcp", server: "db", upstream }],
      console: { enabled: true },
      audit: { path: "audit.jsonl" },
      serverAuth: oauthAuth(
        url,
        { trustedSourceCidrs: undefined, upstreams: [idp.config({ name: "SSO" })] },
        { approvals: [{ tools: ["db__*", "old__ask"], approvers: { roles: ["lead"] } }] },
      ),
    };
  }),
  openPage(),
]);

const URLS = { elicitation: { form: {}, url: {} } };
let serial = 0;
const freshCall = (name) => ({ name, arguments: { table: `t${++serial}` } });
const refusalOf = (client, params) => client.callTool(params).then(expect.unreachable, (error) => error);
const linkIn = ({ message }) => /http:\S+approval\?id=[\w-]+/.exec(message)?.[0] ?? expect.unreachable(message);

async function click(label) {
  await page.click(`button:text("${label}")`);
  return page.textContent("[role=status]");
}

async function approve(link) {
  await page.goto(link);
  expect(await click("Approve once")).toContain("Approved by lee");
}

it("an approver logs in from the link and lands on its page, and one id ties the audit's lines together", async () => {
  const client = await connect(`${url}/mcp`, "admin-token");
  const params = freshCall("db__drop");
  const link = linkIn(await refusalOf(client, params));
  await page.goto(link);
  await page.fill("input[name=user]", "lee");
  await page.click("text=Sign in");
  await page.waitForURL(link);
  expect(JSON.parse(await page.textContent("pre"))).toEqual(params.arguments);
  await click("Approve once");
  await client.callTool(params);

  const id = new URL(link).searchParams.get("id");
  const lines = () =>
    readFileSync(join(dirname(file), "audit.jsonl"), "utf8")
      .split("\n")
      .filter((line) => line.includes(id))
      .map((line) => JSON.parse(line));
  await expect.poll(lines, { timeout: 5000 }).toMatchObject([
    { subject: "admin", decision: "deny", approval: { id, state: "requested", rule: "approvals[0]" } },
    { subject: "lee", action: "approval.approve", object: id },
    { subject: "admin", decision: "allow", approval: { id, state: "used", approver: "lee" } },
  ]);
});

describe.each([
  ["/mcp", "db__drop"],
  ["/db/mcp", "drop"],
])("on %s, a call is refused, approved, runs once and is refused again", (path, name) => {
  const timesRun = (params) => ran.filter((table) => table === params.arguments.table).length;

  it.each([
    ["the v1 client", () => connect(url + path, "admin-token"), false],
    ["the v1 client with URL elicitation", () => connect(url + path, "admin-token", { capabilities: URLS }), true],
    ["the v2 client with URL elicitation", () => talker(url + path, "admin-token", "legacy", URLS), true],
    ["the v2 client of 2026-07-28", () => talker(url + path, "admin-token", "modern"), false],
  ])("for %s", async (_name, open, isElicited) => {
    const [client, params] = [await open(), freshCall(name)];
    const refusal = await refusalOf(client, params);
    const link = linkIn(refusal);
    expect([timesRun(params), refusal.elicitations?.[0].url]).toEqual([0, isElicited ? link : undefined]);
    await approve(link);
    await client.callTool(params);
    expect(linkIn(await refusalOf(client, params))).not.toBe(link);
    expect(timesRun(params)).toBe(1);
  });

  it("for a client of 2026-07-28 that opens the page itself", async () => {
    const [client, params] = [await talker(url + path, "admin-token", "modern", URLS), freshCall(name)];
    const opened = [];
    client.setRequestHandler("elicitation/create", async ({ params: { url: link } }) => {
      if (opened.push(link) === 1) await approve(link);
      return { action: "accept" };
    });
    await client.callTool(params);
    expect(linkIn(await refusalOf(client, params))).toBe(opened[1]);
    expect([timesRun(params), new Set(opened).size]).toEqual([1, 2]);
  });
});

it.each([
  ["in two rounds", "db__test_input_required_result_multi_round"],
  ["with no state of its own", "db__test_input_required_result_elicitation"],
  ["on a server of the older era", "old__ask"],
])("a tool that asks for input %s needs one approval under 2026-07-28", async (_name, name) => {
  const client = await talker(`${url}/mcp`, "admin-token", "modern");
  const params = { name, arguments: { word: "w" } };
  await approve(linkIn(await refusalOf(client, params)));
  expect(await client.say(name, params.arguments)).toContain("admin-token");
  expect((await refusalOf(client, params)).message).toContain("needs a person's approval");
});

it("the caller gets the reason for a rejection, and Enter in its field approves nothing", async () => {
  const [client, params] = [await connect(`${url}/mcp`, "admin-token"), freshCall("db__drop")];
  await page.goto(linkIn(await refusalOf(client, params)));
  await page.fill("input[name=reason]", "Not <today>");
  await page.press("input[name=reason]", "Enter");
  expect(await page.textContent("[role=status]")).toBe("Rejected by lee: Not <today>");
  expect((await refusalOf(client, params)).message).toMatch(/rejected by "lee".*Not <today>/);
  expect(ran).not.toContain(params.arguments.table);
});

it("both pages show long and hostile text as text, within a phone's width and a desktop's", async () => {
  const args = {
    table: "</pre><script>alert(1)</script>",
    file: "report\u202efdp.exe\u200b",
    sql: `select 1;${" ".repeat(400)}drop table users;\n-- done`,
    wrapped: `${"x".repeat(150)} "dryRun": true,`,
    stacked: `Z${"\u0301\u0316".repeat(40)}`,
    words: "שלום 12 مرحبا, café, 日本語",
    nested: { list: [1, null, { deep: true }] },
  };
  const client = await connect(`${url}/mcp`, "admin-token");
  const link = linkIn(await refusalOf(client, { name: `db__${LONG_NAME}`, arguments: args }));
  for (const width of [375, 1280]) {
    await page.setViewportSize({ width, height: 800 });
    for (const [name, address] of Object.entries({ approvals: `${url}/console/approvals`, approval: link })) {
      await page.goto(address);
      await snap(page, `${name}-${width}`);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(width);
    }
  }
  expect([JSON.parse(await page.textContent("pre")), page.problems]).toEqual([args, []]);
  expect(await page.textContent("pre")).toContain(String.raw`\u0301\u0316`);
  expect(await page.locator("pre bdi").allTextContents()).toEqual(["שלום", "مرحبا"]);
});
