import { join } from "node:path";
import { expect, it } from "vitest";
import { start } from "../../scripts/lib/processes.mjs";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { openPage, snap } from "../support/browser.js";
import { serveHttp } from "../support/http.js";
import { as, oauthAuth, register } from "../support/oauth.js";
import { atEnd, startStack } from "../support/stack.js";

const NAME = `<script>alert("x")</script>`;

it("Chromium completes consent with a GET, through a redirect onward, and shows the name as text", async () => {
  const { url } = await startStack((url) => ({
    serverAuth: oauthAuth(url, { scopesSupported: ["tools:read", "tools:write"] }),
  }));
  const onward = await serveHttp((_request, response) => response.end("done"));
  const arrivals = [];
  const callback = await serveHttp(({ method, url }, response) => {
    arrivals.push({ method, code: new URLSearchParams(url.split("?")[1]).get("code") });
    response.writeHead(302, { location: onward.url }).end();
  });
  const app = await register(url, { client_name: NAME, redirect_uris: [`${callback.url}/callback`] });

  const page = await openPage({ extraHTTPHeaders: as("ana@example.com") });
  await page.goto(app.link({ resource: `${url}/mcp` }));
  await snap(page, "consent");
  const text = await page.innerText("main");
  for (const shown of [NAME, "ana@example.com", `127.0.0.1:${callback.port}`, "tools:write"])
    expect(text).toContain(shown);
  await page.click("button[value=allow]");
  await page.waitForURL(`${onward.url}/`);
  expect([arrivals[0].method, (await app.redeem(arrivals[0].code)).status]).toEqual(["GET", 200]);

  await page.goto(app.link({ redirect_uri: "https://evil.example/<img/src/onerror=alert(1)>" }));
  await snap(page, "refusal");
  expect(await page.innerText("main")).toContain("redirect_uri rejected: https://evil.example/<img");
  expect(page.problems).toEqual([]);
});

it("the demo shows the OAuth flow, behind a login that says it is a stand-in", async () => {
  const demo = start(process.execPath, [join(ROOT, "scripts", "demo.mjs"), "--no-build"]);
  atEnd(demo.stop);
  const page = await openPage();
  await page.goto(await demo.until(() => /OAuth login +(\S+)/.exec(demo.lines.join("\n"))?.[1]));
  expect(await page.innerText("h1")).toBe("Stand-in login");
  await page.click("text=demo-reader");
  await page.click("button[value=allow]");
  await page.waitForURL(/callback/);
  await snap(page, "demo");
  const text = await page.innerText("main");
  expect([text.includes("files__read_file"), text.includes("files__write_file"), page.problems]).toEqual([
    true,
    false,
    [],
  ]);

  await page.context().clearCookies();
  await page.goto(/Console +(\S+)/.exec(demo.lines.join("\n"))[1]);
  await page.click("text=demo-admin");
  await page.click("nav >> text=Access");
  await page.waitForSelector("table.matrix");
  await snap(page, "console", false);
});
