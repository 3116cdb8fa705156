import { expect, it } from "vitest";
import { freePort, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { filesystem } from "../support/backends.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { as, oauthAuth, register, SECRET } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { atEnd, descendants, run, send, serve, startStack } from "../support/stack.js";

const folder = tempFolder();
const config = (url, rest = {}) => ({
  mcpServers: { files: filesystem(folder) },
  console: { enabled: true, roles: { "mgmt.read": ["admin"] } },
  serverAuth: oauthAuth(
    url,
    {},
    {
      assertionSecret: SECRET,
      rateLimits: [{ tools: ["*__get_file_info"], limit: 1, window: "1h" }],
      ...rest,
    },
  ),
});

async function startApart() {
  const port = await freePort();
  const file = writeConfig(config(`http://127.0.0.1:${port}`));
  const [check, oauth, mcp] = await Promise.all(
    ["check", "oauth", "mcp"].map((part) => serve(file, { args: ["--only", part] })),
  );
  const envoy = await startEnvoy(findEnvoy(), file, { grpc: check.grpc, http: mcp.http, oauth: oauth.http }, { port });
  atEnd(envoy.stop);
  return { url: envoy.url, oauth };
}

/** What each of several callers is answered, for each of several requests. */
async function answersOf(url) {
  const app = await register(url);
  const [kept, revoked] = [await app.login(), await app.login({}, as("ben", "admin"))];
  await app.post("/revoke", { token: revoked.refresh_token });
  await expect
    .poll(async () => (await send(`${url}/mcp`, request("ping"), { headers: bearer(revoked.access_token) })).status)
    .toBe(401);
  const info = call("files__get_file_info", { path: "/" });
  const requests = [
    ["/mcp", request("tools/list")],
    ["/mcp", call("files__list_allowed_directories")],
    ["/mcp", call("files__write_file", { path: `${folder}/a`, content: "" })],
    ["/mcp", call("files__unheard_of")],
    ["/mcp", info],
    ["/mcp", info],
    ["/mcp", '{"a":1,"a":2}'],
    ["/servers/files/mcp", call("list_allowed_directories")],
    ["/api/servers"],
    ["/.well-known/oauth-protected-resource/mcp"],
  ];
  const answers = [];
  for (const token of [kept.access_token, revoked.access_token, "admin-token", "guest-token", "junk"]) {
    for (const [path, body] of requests) {
      const { status, reason, text } = await send(url + path, body, { headers: bearer(token) });
      answers.push({ status, reason, text: text.replaceAll(url, "").replace(/\d+ s/, "") });
    }
  }
  return answers;
}

it("check, oauth and mcp as three processes answer as one does", async () => {
  const [one, three] = await Promise.all([startStack(config), startApart()]);
  const [expected, got] = [await answersOf(one.url), await answersOf(three.url)];
  expect(got).toEqual(expected);
  expect(new Set(got.map(({ reason }) => reason))).toEqual(
    new Set([undefined, "acl_denied", "rate_limited", "duplicate_key", "token_revoked", "invalid_token"]),
  );
  expect(got[1].text).toContain(folder);
});

it("with a lock, the check part starts no backend", async () => {
  const file = writeConfig(config("http://127.0.0.1", { toolLock: "tools.lock.json" }));
  await run(["tools", "lock", "--config", file]);
  expect(await descendants((await serve(file, { args: ["--only", "check"] })).child.pid)).toEqual([]);
});
