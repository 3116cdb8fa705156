import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { expect, it } from "vitest";
import { everything, filesystem, startHttpBackend } from "../support/backends.js";
import { openPage, snap } from "../support/browser.js";
import { TEAM, tempFolder } from "../support/config.js";
import { startIdp } from "../support/idp.js";
import { as, oauthAuth, postForm, register } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { connect, send, startStack, toolNames } from "../support/stack.js";

const HOSTILE = `"><img/src/onerror=alert(1)><script>alert(2)</script>`;
const hostile = await startHttpBackend({
  build() {
    const server = new Server({ name: "s", version: "1" }, { capabilities: { tools: {} } });
    server.fallbackRequestHandler = async () => ({
      tools: [
        { name: HOSTILE, description: HOSTILE, inputSchema: { type: "object" }, annotations: { readOnlyHint: true } },
      ],
    });
    return server;
  },
});
const roles = {
  ...TEAM.acl.roles,
  writer: [{ server: "files", access: "*", when: "args.path.startsWith('/drafts/')" }],
};
const { url } = await startStack(async (url) => {
  const idp = await startIdp(`${url}/oauth/callback`, { users: { ana: { groups: ["reader"] } } });
  return {
    mcpServers: { files: filesystem(tempFolder()), demo: everything, offline: { url: "http://127.0.0.1:1/mcp" } },
    console: {
      enabled: true,
      roles: { "mgmt.admin": ["admin"], "mgmt.read": ["viewer"] },
      serverUrlAllowlist: [hostile.url],
    },
    serverAuth: oauthAuth(
      url,
      { scopesSupported: ["tools"], upstreams: [idp.config({ name: "corp" })] },
      { acl: { default: "deny", roles } },
    ),
  };
});

async function loggedIn() {
  const page = await openPage({ permissions: ["clipboard-read", "clipboard-write"] });
  await page.goto(`${url}/console`);
  await page.fill("input[name=user]", "ana");
  await page.keyboard.press("Enter");
  await page.waitForURL(`${url}/console`);
  return page;
}

it("a user logs in, makes a token for one server, uses it, and revokes it", async () => {
  const page = await loggedIn();
  const tools = await page.innerText("main");
  expect([tools.includes("read_file"), tools.includes("write_file"), await page.locator("nav a").count()]).toEqual([
    true,
    false,
    4,
  ]);

  await page.click("text=My tokens");
  await page.getByLabel("Server").selectOption("demo");
  await page.getByLabel("Name").fill("Nightly build");
  await page.keyboard.press("Enter");
  await page.click("[data-copy=snippet]");
  await page.waitForSelector("text=Copied");
  await snap(page, "console-new-token");
  const token = await page.innerText("#token");
  expect(JSON.parse(await page.evaluate(() => navigator.clipboard.readText())).mcpServers).toEqual({
    demo: { type: "http", url: `${url}/servers/demo/mcp`, headers: { Authorization: `Bearer ${token}` } },
  });

  const client = await connect(`${url}/mcp`, token);
  const echo = () => client.callTool({ name: "demo__echo", arguments: { message: "hi" } });
  expect([
    (await echo()).content[0].text,
    (await toolNames(client)).filter((name) => !name.startsWith("demo__")),
  ]).toEqual(["Echo: hi", []]);
  await expect(client.callTool({ name: "files__list_allowed_directories" })).rejects.toMatchObject({ code: 403 });

  await page.goto(`${url}/console/tokens`);
  expect(await page.content()).not.toContain(token);
  await page.getByLabel("Revoke Nightly build").click();
  await page.waitForSelector("text=You have no tokens");
  await expect(echo()).rejects.toMatchObject({ code: 401 });
  expect([(await page.goto(`${url}/console/servers`)).status(), page.problems]).toEqual([403, []]);
});

it("a session ends with a logout, and with the revocation of its subject", async () => {
  const status = async (cookies) =>
    (
      await send(`${url}/console`, undefined, {
        headers: { cookie: cookies.map(({ name, value }) => `${name}=${value}`).join("; ") },
      })
    ).status;
  const pages = [await loggedIn(), await loggedIn()];
  const [first, second] = await Promise.all(pages.map((page) => page.context().cookies()));
  await pages[0].click("text=Log out");
  await pages[0].waitForSelector("text=You are logged out");
  expect([await status(first), await status(second)]).toEqual([303, 200]);
  await send(`${url}/api/revocations`, { subject: "ana" }, { headers: bearer("admin-token") });
  expect(await status(second)).toBe(303);
});

it("takes a form only with the proof of the same user's page, from a trusted peer, and within the user's scopes", async () => {
  const proofOf = async (user) =>
    /name="proof" value="(.*?)"/.exec((await send(`${url}/console/tokens`, undefined, { headers: as(user) })).text)[1];
  const post = async (proof, options = {}) =>
    (await postForm(`${url}/console/tokens`, { do: "create", name: "t", proof }, { headers: as("ben"), ...options }))
      .status;
  const own = await proofOf("ben");
  expect([
    await post(undefined),
    await post(await proofOf("eve")),
    await post(own, { localAddress: "127.0.0.2" }),
    await post(own),
  ]).toEqual([403, 403, 303, 200]);
  const adding = await postForm(
    `${url}/console/servers`,
    { do: "add", name: "x", url: hostile.url, proof: own },
    { headers: as("ben", "viewer") },
  );
  expect([adding.status, adding.headers["content-security-policy"]]).toEqual([
    403,
    expect.stringMatching(/^default-src 'none'.*frame-ancestors 'none'.*form-action 'self'$/),
  ]);
});

it("every page shows hostile names as text, fits a phone, and loads nothing from elsewhere", async () => {
  const operator = as("operator@example.com", "admin");
  const page = await openPage({ extraHTTPHeaders: operator });
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await page.goto(`${url}/console/servers`);
  await page.getByLabel("Name").fill("added");
  await page.getByLabel("URL").fill(hostile.url);
  await page.click("button:has-text('Add server')");
  await page.waitForSelector("text=Added here");
  await page.goto(`${url}/console/tokens`);
  await page.getByLabel("Name").fill(HOSTILE);
  await page.keyboard.press("Enter");
  expect(await page.innerText(".fresh h2")).toBe(`${HOSTILE} is ready`);
  await (await register(url, { client_name: HOSTILE })).login({}, operator);
  for (const token of ["reader-token", "guest-token"])
    await send(`${url}/mcp`, call(`added__${HOSTILE}`), { headers: bearer(token) });

  const query = new URLSearchParams({ roles: "writer", server: "files", name: "write_file", subject: HOSTILE });
  for (const [name, path] of Object.entries({
    tools: "",
    tokens: "/tokens",
    apps: "/apps",
    servers: "/servers",
    access: "/access",
    check: `/check?${query}`,
    decisions: "/decisions",
  })) {
    for (const [size, width, colorScheme] of [
      ["wide", 1280, "light"],
      ["narrow", 390, "dark"],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      await page.goto(`${url}/console${path}`);
      await snap(page, `console-${name}-${size}`, false);
      const shown = name === "check" ? await page.getByLabel("Subject").inputValue() : await page.innerText("main");
      const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
      expect([
        name,
        shown.includes(name === "servers" ? "added" : HOSTILE),
        await page.locator("main img, main script").count(),
        overflow,
      ]).toEqual([name, true, 0, 0]);
    }
  }
  expect([page.problems, requested.filter((address) => !address.startsWith(`${url}/console`))]).toEqual([[], []]);

  await page.goto(`${url}/console/access`);
  await page.locator("tr:has-text('write_file') a.conditional").click();
  await page.getByLabel("Arguments").fill('{"path": "/drafts/a"}');
  await page.keyboard.press("Enter");
  await page.waitForURL(/drafts/);
  expect(await page.innerText("[role=status]")).toMatch(
    /allow.*writer\[0\].*readOnlyHint|allow.*writer\[0\].*destructiveHint/s,
  );
  await page.goto(`${url}/console/apps`);
  await page.click("button:has-text('Disconnect')");
  await page.waitForSelector("text=No app is connected");
});
