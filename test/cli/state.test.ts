import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { loadConfig } from "../../src/policy/load-config.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { startIdp, surfer } from "../support/idp.js";
import { as, CALLBACK, driver, oauthAuth, register } from "../support/oauth.js";
import { bearer, request } from "../support/rpc.js";
import { run, send, serve } from "../support/stack.js";

async function prepare(oauthAs = {}) {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const file = writeConfig({ serverAuth: oauthAuth(url, oauthAs) });
  const start = (env = {}, ...args) => serve(file, { args: ["--standalone", "--bind", address, ...args], env });
  return { url, file, folder: dirname(file), start };
}

const verdict = async (url, token) =>
  (await send(`${url}/mcp`, request("ping"), { headers: bearer(token) })).reason ?? "allowed";

it("after kill -9 in a stream of registrations and refreshes, all that was acknowledged works", async () => {
  // The grace covers a refresh that was committed, but whose answer the kill cut off.
  const { url, start } = await prepare({ refreshReuseGraceSeconds: 120, registration: { perMinute: 100_000 } });
  const acknowledged = [];
  for (let round = 1; round <= 3; round++) {
    const authz = await start({}, "--only", "oauth");
    const stream = async () => {
      for (;;) {
        const entry = { app: await register(url) };
        acknowledged.push(entry);
        entry.token = (await entry.app.login()).refresh_token;
        for (let n = 0; n < 3; n++) entry.token = (await entry.app.refresh(entry.token)).json.refresh_token;
      }
    };
    const streams = Promise.allSettled([1, 2, 3, 4].map(stream));
    await expect.poll(() => acknowledged.length, { interval: 5 }).toBeGreaterThan(round * 25);
    await authz.stop("SIGKILL");
    await streams;
  }
  await start({}, "--only", "oauth");
  for (const { app, token } of acknowledged) {
    expect((await app.authorize()).status).toBe(303);
    if (token) expect((await app.refresh(token)).status).toBe(200);
  }
});

it("a restart keeps clients, tokens and revocations, and drops codes", async () => {
  const { url, start } = await prepare();
  const authz = await start({}, "--log-level", "debug");
  const app = await register(url, { token_endpoint_auth_method: "client_secret_post" });
  const [kept, revoked, { back }] = [await app.login(), await app.login(), await app.authorize()];
  await app.post("/revoke", { token: revoked.access_token });
  await authz.stop();
  for (const secret of [kept.access_token, kept.refresh_token, back.code, app.client_secret])
    expect(authz.lines.join()).not.toContain(secret);
  await start();
  expect([await verdict(url, kept.access_token), await verdict(url, revoked.access_token)]).toEqual([
    "allowed",
    "token_revoked",
  ]);
  expect([(await app.refresh(kept.refresh_token)).status, (await app.redeem(back.code)).status]).toEqual([200, 400]);
});

const PROXY_STATE = JSON.stringify({
  clients: {
    old: {
      client_id: "old",
      client_name: null,
      redirect_uris: [CALLBACK],
      grant_types: ["authorization_code"],
      created_at_unix: 1,
    },
  },
  refresh_tokens: {
    "r-1": { token: "r-1", client_id: "old", subject: "ana", roles: ["reader"], expires_at_unix: 2 ** 33 },
  },
});

it("imports auth_server.json once, and leaves it as it is", async () => {
  const { url, folder, start } = await prepare();
  writeFileSync(join(folder, "auth_server.json"), `\ufeff${PROXY_STATE}`);
  const authz = await start();
  const old = driver(url, "old");
  const tokens = (await old.refresh("r-1")).json;
  expect([await verdict(url, tokens.access_token), (await old.authorize()).status]).toEqual(["allowed", 303]);
  await authz.stop();
  await start();
  expect([(await old.refresh("r-1")).status, (await old.refresh(tokens.refresh_token)).status]).toEqual([400, 200]);
  expect(readFileSync(join(folder, "auth_server.json"), "utf8")).toBe(`\ufeff${PROXY_STATE}`);
});

it("runs from the inline state in memory, and writes nothing", async () => {
  const { url, folder, start } = await prepare();
  await start({ MCP_AUTH_SERVER_CONFIG: PROXY_STATE, MCP_CONFIG_DIR: join(folder, "servers.json", "unwritable") });
  expect([(await driver(url, "old").refresh("r-1")).status, (await (await register(url)).authorize()).status]).toEqual([
    200, 303,
  ]);
  expect(readdirSync(folder)).toEqual(["servers.json"]);
});

it.each([
  [PROXY_STATE.slice(0, -20), "not valid JSON"],
  ["", "empty"],
  [PROXY_STATE.replace('"subject":"ana",', ""), "refresh_tokens.<key>.subject"],
])("refuses to start on a damaged auth_server.json (%#)", async (text, message) => {
  const { file } = await prepare();
  const state = writeConfig(text, join(tempFolder(), "state.json"));
  const { code, stderr } = await run(["serve", "--config", file], { MCP_AUTH_SERVER_PATH: state });
  expect([code, stderr.includes(state), stderr.includes("r-1")]).toEqual([2, true, false]);
  expect(stderr).toContain(message);
});

it("init writes a configuration that works, with its secret in a file of its own, and overwrites nothing", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const file = join(tempFolder(), "new", "servers.json");
  expect([(await run(["init", "--config", file, "--issuer-url", "nonsense"])).code, existsSync(file)]).toEqual([
    2,
    false,
  ]);
  expect(
    (await run(["init", "--config", file, "--issuer-url", `http://${address}`, "--trusted-cidr", "127.0.0.1/32"])).code,
  ).toBe(0);
  const text = readFileSync(file, "utf8");
  expect([text.includes("PRIVATE"), statSync(join(dirname(file), "signing-key.pem")).mode & 0o777]).toEqual([
    false,
    0o600,
  ]);
  expect([(await run(["init", "--config", file])).code, readFileSync(file, "utf8")]).toEqual([2, text]);
  await serve(file, { args: ["--standalone", "--bind", address] });
  const app = await register(`http://${address}`, { redirect_uris: ["https://claude.ai/api/mcp/auth_callback"] });
  expect(await verdict(`http://${address}`, (await app.login()).access_token)).toBe("allowed");
});

it("init --sso writes a configuration that is valid as it stands, and sends a peer that names a user to the provider", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const idp = await startIdp(`http://${address}/oauth/callback`);
  const [file, bare] = [join(tempFolder(), "servers.json"), join(tempFolder(), "servers.json")];
  const init = (config, ...args) => run(["init", "--config", config, "--issuer-url", `http://${address}`, ...args]);
  const refused = await Promise.all([
    init(file, "--sso", idp.url, "--trusted-cidr", "127.0.0.1/32"),
    init(file, "--sso", "https://accounts.google.com"),
    init(file, "--client-id", "gateway"),
  ]);
  expect([refused.map(({ code }) => code), existsSync(file)]).toEqual([[2, 2, 2], false]);

  await Promise.all([
    init(bare, "--sso", idp.url),
    init(file, "--sso", idp.url, "--client-id", "gateway", "--client-secret-env", "SSO_SECRET"),
  ]);
  expect(loadConfig({ kind: "file", name: bare }, {}).warnings).toEqual([]);
  await serve(file, { args: ["--standalone", "--bind", address], env: { SSO_SECRET: "upstream-secret" } });
  const app = await register(`http://${address}`, { redirect_uris: ["https://claude.ai/api/mcp/auth_callback"] });
  expect((await app.authorize({}, as("root", "mcp-admins"))).location).toContain(idp.url);
  const { json } = await app.redeem((await surfer().go(app.link())).back.code);
  expect(await verdict(`http://${address}`, json.access_token)).toBe("allowed");
});

it("init --sso infers a preset, and validate --strict fails once forwarded is put beside the provider", async () => {
  const file = join(tempFolder(), "servers.json");
  const sso = ["--sso", "https://sso.example.com/realms/corp", "--allowed-domain", "@example.com"];
  expect((await run(["init", "--config", file, ...sso])).stdout).toContain('the preset "keycloak"');
  const { upstreams } = loadConfig({ kind: "file", name: file }, {}).config.serverAuth.oauthAs;
  expect(upstreams).toMatchObject([{ preset: "keycloak", allowedDomains: ["example.com"] }]);
  const validate = () => run(["validate", "--strict", "--config", file]);
  expect((await validate()).code).toBe(0);
  writeFileSync(file, readFileSync(file, "utf8").replace('["oauth_as"]', '["oauth_as", "forwarded"]'));
  expect(await validate()).toMatchObject({ code: 1, stdout: expect.stringContaining('"forwarded" beside') });
});

it("starts again on the unix socket that a killed process left, and not on one in use", async () => {
  const [file, args] = [writeConfig({}), ["--grpc-bind", `unix:${join(tempFolder(), "check.sock")}`]];
  const first = await serve(file, { args });
  await expect(serve(file, { args })).rejects.toThrow("cannot listen");
  await first.stop("SIGKILL");
  expect((await serve(file, { args })).grpc).toBe(args[1]);
});
