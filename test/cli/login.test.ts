import { execFile } from "node:child_process";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { CLI, freePort, start } from "../../scripts/lib/processes.mjs";
import { tokenAdvice } from "../../src/base/oauth-client/pasted-token.js";
import { callbackPorts } from "../../src/cli/login/callback.js";
import { startHttpBackend, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { oauthAuth, visit } from "../support/oauth.js";
import { puppet } from "../support/puppet.mjs";
import { atEnd, run, send, startStack, toolNames } from "../support/stack.js";

const second = await startStack((url) => ({ mcpServers: { p: stdioPuppet }, serverAuth: oauthAuth(url) }));
const remote = `${second.url}/servers/p/mcp`;
const gateway = (env = {}) =>
  startStack(
    { mcpServers: { remote: { url: remote }, local: stdioPuppet }, serverAuth: TEAM },
    { standalone: true, env },
  );
const authFile = (file) => join(dirname(file), "auth.json");
const saved = (file) => JSON.parse(readFileSync(authFile(file), "utf8"));

async function login(file, env = {}, browse = async (link) => fetch((await visit(link)).location)) {
  const command = start(process.execPath, [CLI, "login", "remote", "--config", file], {
    env: { MCP_CONFIG_DIR: dirname(file), MCP_OAUTH_CALLBACK_PORT: "0", BROWSER: "true", ...env },
  });
  atEnd(command.stop);
  await browse(await command.until(() => command.lines.find((line) => line.startsWith("http"))));
  return { code: await command.exited, output: command.lines.join("\n") };
}

function expire(file) {
  const content = saved(file);
  content.tokens[remote].expires_at = 1;
  writeFileSync(authFile(file), JSON.stringify(content));
  return content.tokens[remote];
}

it("login obtains and stores a token, which a running server picks up and refreshes, and logout forgets", async () => {
  const { url, file } = await gateway();
  const client = await talker(`${url}/mcp`, "admin-token");
  await expect(client.say("remote__say")).rejects.toThrow("mcp-authz login remote");
  expect(await toolNames(client)).toContain("local__say");

  const { code, output } = await login(file);
  expect([code, statSync(authFile(file)).mode & 0o777]).toEqual([0, 0o600]);
  expect(output).not.toContain(saved(file).tokens[remote].access_token);
  expect(await client.say("remote__say", { word: "in" })).toBe("in");

  const expired = expire(file);
  expect(await client.say("remote__say", { word: "still" })).toBe("still");
  const renewed = saved(file).tokens[remote];
  expect(renewed.refresh_token).not.toBe(expired.refresh_token);

  await send(`${second.url}/revoke`, { client_id: saved(file).clients[remote].client_id, token: renewed.access_token });
  expect(await client.say("remote__say", { word: "after a 401" })).toBe("after a 401");

  expect((await run(["logout", "remote", "--config", file], { MCP_CONFIG_DIR: dirname(file) })).code).toBe(0);
  await expect(client.say("remote__say")).rejects.toThrow("mcp-authz login remote");
});

it("two processes spend one refresh token once between them, and an inline file is refreshed in memory", async () => {
  const one = await gateway();
  await login(one.file);
  const two = await gateway({ MCP_AUTH_PATH: authFile(one.file) });
  const clients = await Promise.all([one, two].map(({ url }) => talker(`${url}/mcp`, "admin-token")));
  for (let round = 0; round < 3; round++) {
    expire(one.file);
    expect(
      await Promise.all([...clients, ...clients].map((client) => client.say("remote__say", { word: "ok" }))),
    ).toEqual(Array(4).fill("ok"));
  }
  expect(await second.authz.metrics()).not.toContain('result="invalid_grant"');

  // As the mcp proxy writes it: with no issuer or resource.
  const { access_token, refresh_token } = saved(one.file).tokens[remote];
  const inline = {
    clients: saved(one.file).clients,
    tokens: { [remote]: { access_token: `${access_token}x`, refresh_token, expires_at: 1 } },
  };
  const three = await talker(`${(await gateway({ MCP_AUTH_CONFIG: JSON.stringify(inline) })).url}/mcp`, "admin-token");
  for (const word of ["one", "two"]) expect(await three.say("remote__say", { word })).toBe(word);
});

it("takes the next free port, ignores a foreign state, and saves nothing from a refusal or another issuer", async () => {
  const file = writeConfig({ mcpServers: { remote: { url: remote } } });
  const { port } = await serveHttp(() => undefined, await freePort());
  const declined = await login(file, { MCP_OAUTH_CALLBACK_PORT: `${port}-${port + 5}` }, async (link) => {
    const { location } = await visit(link, undefined, { decision: "deny" });
    expect(Number(new URL(location).port)).toBeGreaterThan(port);
    expect((await fetch(location.replace(/state=[^&]+/, "state=foreign&code=c"))).status).toBe(400);
    await fetch(location);
  });
  const mixedUp = await login(file, {}, async (link) =>
    fetch((await visit(link)).location.replace(/iss=[^&]+/, "iss=https://other.example")),
  );
  expect([declined, mixedUp]).toMatchObject([
    { code: 1, output: expect.stringContaining("access_denied") },
    { code: 1, output: expect.stringMatching(/issuer/i) },
  ]);
  expect(() => saved(file)).toThrow("ENOENT");
  expect(callbackPorts()).toHaveLength(15);
  for (const setting of ["9-8", "70000", "http"])
    expect(() => callbackPorts(setting)).toThrow("MCP_OAUTH_CALLBACK_PORT");
});

it("asks for a token where there is no OAuth, from several processes at once, and leaves a damaged file alone", async () => {
  const backend = await startHttpBackend({ build: puppet });
  const names = ["github", "b", "c", "d"];
  const file = writeConfig({
    mcpServers: Object.fromEntries(names.map((name) => [name, { url: `${backend.url}/${name}/` }])),
  });
  const paste = (name, input) =>
    new Promise((resolve) => {
      const env = { ...process.env, MCP_CONFIG_DIR: dirname(file) };
      execFile(process.execPath, [CLI, "login", name, "--config", file], { env }, (error, _out, stderr) =>
        resolve({ code: error?.code ?? 0, stderr }),
      ).stdin.end(input);
    });
  const [first] = await Promise.all(names.map((name) => paste(name, `Bearer secret-${name}\r\n`)));
  expect([first.stderr.includes("github.com/settings/tokens"), first.stderr.includes("secret-")]).toEqual([
    true,
    false,
  ]);
  expect(saved(file).tokens).toEqual(
    Object.fromEntries(names.map((name) => [`${backend.url}/${name}`, { access_token: `secret-${name}` }])),
  );
  expect([(await paste("b", "")).code, (await paste("unknown", "t")).code]).toEqual([1, 2]);
  writeFileSync(authFile(file), '{"tokens": {');
  expect([(await paste("b", "t\n")).code, readFileSync(authFile(file), "utf8")]).toEqual([2, '{"tokens": {']);
});

it.each("Honeycomb GitHub Sentry Linear Notion Slack Grafana GitLab Jira Cloudflare Datadog PagerDuty".split(" "))(
  "says what %s takes",
  (service) => {
    expect(tokenAdvice("x", `https://mcp.${service}.example/mcp`)).toMatch(
      new RegExp(`${service} takes .* Create one at `),
    );
    expect(tokenAdvice("x", `https://other.example/${service}`)).toContain("API key or access token");
  },
);
