import { generateKeyPairSync } from "node:crypto";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect, it } from "vitest";
import { loadConfig } from "../../src/policy/load-config.js";
import { selfSigned } from "../support/certificate.js";
import { tempFolder, writeConfig } from "../support/config.js";
import { checkRequest, OFFICIAL, unary } from "../support/grpc.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { serve } from "../support/stack.js";

const accepts = async ({ grpc }, token) =>
  !(await unary(grpc, OFFICIAL, checkRequest(call("s__get_x"), { headers: bearer(token) }))).status.code;
const tokenIn = (file) => ({
  serverAuth: { providers: ["bearer"], bearer: { tokens: { [`\${file:${file}}`]: "ana" } } },
});

/** Lays a secret out, and replaces it, as the kubelet does. */
function mountSecret(folder, token) {
  mkdirSync(join(folder, `..${token}`));
  writeFileSync(join(folder, `..${token}`, "token"), token);
  symlinkSync(`..${token}`, join(folder, "..data_tmp"));
  renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
}

async function serveSecret() {
  const folder = tempFolder();
  mountSecret(folder, "old");
  symlinkSync("..data/token", join(folder, "token"));
  return { folder, authz: await serve(writeConfig(tokenIn("token"), join(folder, "servers.json"))) };
}

it.each([
  ["written over", (folder) => writeFileSync(join(folder, "token"), "new")],
  ["renamed over", (folder) => renameSync(writeConfig("new", join(folder, "next")), join(folder, "token"))],
  ["swapped by Kubernetes", (folder) => mountSecret(folder, "new")],
])("a secret whose file is %s stops working", async (_how, replace) => {
  const { folder, authz } = await serveSecret();
  replace(folder);
  await expect.poll(() => accepts(authz, "new")).toBe(true);
  expect(await accepts(authz, "old")).toBe(false);
});

it("a reload that failed for want of a file is made again when the file comes, and the old file is let go", async () => {
  const { folder, authz } = await serveSecret();
  writeConfig(tokenIn("late"), authz.file);
  await expect.poll(authz.metrics).toContain("mcp_authz_config_last_reload_successful 0");
  writeFileSync(join(folder, "late"), "new");
  await expect.poll(authz.metrics).toContain('mcp_authz_config_reloads_total{result="success"} 1');
  expect(await accepts(authz, "new")).toBe(true);
  rmSync(join(folder, "token"));
  await delay(1000);
  expect(await authz.metrics()).toContain('mcp_authz_config_reloads_total{result="success"} 1');
});

it("every file that is part of a configuration is named to the watch", () => {
  const folder = tempFolder();
  const at = (name) => join(folder, name);
  for (const name of ["key.pem", "next.pem"])
    writeFileSync(at(name), generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" }));
  writeFileSync(at("fallback"), "value");
  const { certFile } = selfSigned();
  const keys = { signingKeys: ["key.pem"], previousSigningKeys: ["next.pem"] };
  const config = {
    mcpServers: { s: { command: "true", envFile: "s.env", env: { A: `\${UNSET:-\${file:fallback}}` } } },
    serverAuth: oauthAuth("http://127.0.0.1:1", keys, { toolLock: "lock.json" }),
    outbound: { caFile: certFile },
  };
  const named = new Set();
  loadConfig({ kind: "file", name: writeConfig(config, at("servers.json")) }, {}, (file) => named.add(file));
  const files = ["servers.json", "s.env", "fallback", "key.pem", "next.pem", "lock.json"];
  expect(named).toEqual(new Set([...files.map(at), certFile]));
});
