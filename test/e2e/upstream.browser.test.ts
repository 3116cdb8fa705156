import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { expect, it } from "vitest";
import { everything } from "../support/backends.js";
import { openPage, snap } from "../support/browser.js";
import { serveHttp } from "../support/http.js";
import { startIdp } from "../support/idp.js";
import { oauthAuth, sdkProvider } from "../support/oauth.js";
import { atEnd, startStack, toolNames } from "../support/stack.js";

it("Chromium and the SDK's client log in at a real provider, and a group removed there takes its tool away at a refresh", async () => {
  let corp;
  const { url } = await startStack(async (url) => {
    corp = await startIdp(`${url}/oauth/callback`, { users: { ana: { groups: ["reader", "admin"] } } });
    const upstreams = [
      corp.config({ name: "Example SSO" }),
      (await startIdp(`${url}/oauth/callback`)).config({ name: "Partners" }),
    ];
    return {
      mcpServers: { demo: everything },
      serverAuth: oauthAuth(url, { trustedSourceCidrs: undefined, upstreams }),
    };
  });
  const callback = await serveHttp((_request, response) => response.end("done"));
  const page = await openPage();
  const authProvider = sdkProvider({
    redirectUrl: `${callback.url}/callback`,
    async open(link) {
      await page.goto(link.href);
      await snap(page, "consent-upstream");
      await page.click("button[value=allow]");
      await page.waitForSelector("button[name=upstream]");
      await snap(page, "choice");
      await page.click("text=Example SSO");
      await page.fill("input[name=user]", "ana");
      await page.click("text=Sign in");
      await page.waitForURL(`${callback.url}/**`);
      return new URL(page.url()).searchParams.get("code");
    },
  });
  const transport = () => new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { authProvider });
  const first = transport();
  await expect(new Client({ name: "test", version: "1" }).connect(first)).rejects.toThrow("Unauthorized");
  await first.finishAuth(authProvider.saved.back);
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport());
  atEnd(() => client.close());
  const write = { name: "demo__toggle-subscriber-updates" };
  expect((await client.callTool(write)).isError).toBeUndefined();

  corp.users.ana.groups = ["reader"];
  authProvider.saved.tokens.access_token = "expired";
  const names = await toolNames(client);
  expect([names.includes("demo__echo"), names.includes(write.name)]).toEqual([true, false]);
  await expect(client.callTool(write)).rejects.toMatchObject({ code: 403 });
  expect([authProvider.saved.logins, page.problems]).toEqual([1, []]);
});
