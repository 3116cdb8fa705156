import { mkdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { CLI, start } from "../../scripts/lib/processes.mjs";
import { findNode24 } from "../../scripts/lib/setup.mjs";
import { everything, recorded } from "../support/backends.js";
import { TEAM, tempFolder, writeConfig } from "../support/config.js";
import { checkRequest, OFFICIAL, unary } from "../support/grpc.js";
import { startIssuer } from "../support/issuer.js";
import { bearer, call } from "../support/rpc.js";
import { connect, descendants, isAlive, send, serve, startStack, toolNames } from "../support/stack.js";

const codeFor = async ({ grpc }, token) =>
  (await unary(grpc, OFFICIAL, checkRequest(call("s__get_x"), { headers: bearer(token) }))).status.code ?? 0;
const withToken = (token) => ({ serverAuth: { providers: ["bearer"], bearer: { tokens: { [token]: "ana" } } } });

it("reloads a changed file, and keeps the last good policy over a bad one", async () => {
  const authz = await serve(writeConfig(withToken("one")));
  writeConfig(withToken("two"), authz.file);
  await expect.poll(() => codeFor(authz, "two")).toBe(0);
  expect(await codeFor(authz, "one")).toBe(16);

  writeConfig({ serverAuth: { provders: [] } }, authz.file);
  await expect.poll(authz.metrics).toContain('mcp_authz_config_reloads_total{result="failure"} 1');
  expect(await authz.metrics()).toContain("mcp_authz_config_last_reload_successful 0");
  expect(authz.lines.join("\n")).toMatch(/provders.*reload failed/);
  expect([await codeFor(authz, "two"), await codeFor(authz, "other")]).toEqual([0, 16]);

  writeConfig(withToken("three"), authz.file);
  await expect.poll(authz.metrics).toContain("mcp_authz_config_last_reload_successful 1");
});

it("follows the symlink swap of a Kubernetes volume", async () => {
  const folder = tempFolder();
  for (const version of ["one", "two"]) {
    mkdirSync(join(folder, version));
    writeConfig(withToken(version), join(folder, version, "servers.json"));
    symlinkSync(version, join(folder, `link-${version}`));
  }
  symlinkSync("link-one/servers.json", join(folder, "servers.json"));
  const authz = await serve(join(folder, "servers.json"));
  renameSync(join(folder, "link-two"), join(folder, "link-one"));
  await expect.poll(() => codeFor(authz, "two")).toBe(0);
});

it("reloads on SIGHUP, which drops cached identities", async () => {
  const issuer = await startIssuer();
  const authz = await serve(writeConfig({ serverAuth: { providers: ["jwt"], jwt: { issuers: [issuer.config()] } } }), {
    args: ["--log-level", "debug"],
  });
  const token = await issuer.sign();
  expect([await codeFor(authz, token), await codeFor(authz, token)]).toEqual([0, 0]);
  authz.child.kill("SIGHUP");
  await expect.poll(authz.metrics).toContain('mcp_authz_config_reloads_total{result="success"} 1');
  await codeFor(authz, token);
  const metrics = await authz.metrics();
  expect(metrics).toContain('mcp_authz_token_cache_lookups_total{result="miss"} 2');
  expect(metrics).toContain(`mcp_authz_key_fetches_total{issuer="${issuer.url}",result="success"} 1`);
  expect(metrics).toContain("mcp_authz_decision_duration_seconds_count 3");
  expect(authz.lines.map((line) => JSON.parse(line).msg)).toContain("decision");
  expect(authz.lines.join()).not.toContain(token.split(".")[2]);
});

it("starts and stops backends as a reload adds and removes them", async () => {
  const { url, authz, file } = await startStack(
    { mcpServers: { a: everything }, serverAuth: TEAM },
    { standalone: true },
  );
  const client = await connect(`${url}/mcp`, "admin-token");
  const [first] = await descendants(authz.child.pid);
  writeConfig({ mcpServers: { a: everything, b: everything }, serverAuth: TEAM }, file);
  await expect.poll(() => toolNames(client)).toContain("b__echo");
  expect(await isAlive(first)).toBe(true);
  writeConfig({ mcpServers: { b: everything }, serverAuth: TEAM }, file);
  await expect.poll(() => isAlive(first)).toBe(false);
  expect(await toolNames(client)).not.toContain("a__echo");
});

it("drains: a call under way ends well, readiness fails, and no process is left", async () => {
  const mcpServers = { e: recorded(everything, join(tempFolder(), "seen")) };
  const { url, authz } = await startStack({ mcpServers, serverAuth: TEAM }, { standalone: true });
  const probe = async (path) => (await send(`http://${authz.admin}${path}`)).status;
  expect([await probe("/readyz"), await probe("/healthz"), await probe("/other")]).toEqual([200, 200, 404]);
  const client = await connect(`${url}/mcp`, "admin-token");
  const family = await descendants(authz.child.pid);
  let started = false;
  const onprogress = () => (started = true);
  const slow = client.callTool(
    { name: "e__trigger-long-running-operation", arguments: { duration: 3, steps: 10 } },
    undefined,
    { onprogress },
  );
  await expect.poll(() => started).toBe(true);
  const exited = authz.stop();
  await expect.poll(() => probe("/readyz")).toBe(503);
  expect((await slow).content[0].text).toContain("completed");
  expect(await exited).toBe(0);
  expect(await Promise.all(family.map(isAlive))).toEqual([false, false, false, false]);
});

it.each([
  ["a small young generation", [], "--max-semi-space-size=16"],
  ["the operator's own size", ["--max-semi-space-size=32"], "--max-semi-space-size=32"],
])("runs on Node 24 with %s, as the process that was started", async (_name, flags, expected) => {
  const binds = ["--grpc-bind", "127.0.0.1:0", "--admin-bind", "127.0.0.1:0"];
  const authz = start(findNode24(), [
    ...flags,
    CLI,
    "serve",
    "--only",
    "check",
    "--config",
    writeConfig(withToken("one")),
    ...binds,
  ]);
  const ready = JSON.parse(await authz.until(() => authz.lines.find((line) => line.includes('"msg":"ready"'))));
  const args = readFileSync(`/proc/${authz.child.pid}/cmdline`, "utf8").split("\0");
  expect([args.filter((arg) => arg.includes("semi-space")), await codeFor(ready, "one")]).toEqual([[expected], 0]);
  await authz.stop();
  expect(authz.lines.filter((line) => !line.startsWith("{"))).toEqual([]);
});

it("keeps a file that it inherited on Node 24, though no argument names the descriptor", async () => {
  const config = writeConfig(withToken("one"));
  const script = 'ln -s /dev/fd/7 "$0.link" && exec "$@" --config "$0.link" 7<"$0"';
  const binds = ["--grpc-bind", "127.0.0.1:0", "--admin-bind", "127.0.0.1:0"];
  const authz = start("sh", ["-c", script, config, findNode24(), CLI, "serve", "--only", "check", ...binds]);
  const ready = JSON.parse(await authz.until(() => authz.lines.find((line) => line.includes('"msg":"ready"'))));
  expect(await codeFor(ready, "one")).toBe(0);
  await authz.stop();
});
