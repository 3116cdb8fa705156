import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import { dirname, join } from "node:path";
import { text as readText } from "node:stream/consumers";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { afterAll } from "vitest";
import { CLI, freePort, startAuthz, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy, ROOT } from "../../scripts/lib/setup.mjs";
import { tempFolder, writeConfig } from "./config.js";
import { bearer, bytesOf } from "./rpc.js";

const cleanups = [];
afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
});

export const atEnd = (cleanup) => cleanups.push(cleanup);

/** Runs the command to its end. */
export function run(args, env = {}) {
  const options = {
    env: { ...process.env, MCP_CONFIG_DIR: tempFolder(), ...env },
    maxBuffer: 2 ** 26,
    timeout: 50_000,
  };
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

/** `serve` as a process of its own, with its state beside the configuration file. */
export async function serve(file, { args = [], env = {} } = {}) {
  const authz = await startAuthz(file, { args, env: { MCP_CONFIG_DIR: dirname(file), ...env } });
  atEnd(authz.stop);
  const metrics = async () => (await fetch(`http://${authz.admin}/metrics`)).text();
  return { ...authz, file, metrics };
}

/** mcp-authz behind a real Envoy, or standalone. `config` may be a function of the address that clients use. */
export async function startStack(config, { standalone = false, args = [], env = {}, edit = undefined } = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const file = writeConfig(typeof config === "function" ? await config(url) : config);
  const own = standalone ? ["--standalone", "--bind", `127.0.0.1:${port}`] : [];
  const authz = await serve(file, { args: [...own, ...args], env });
  const envoy = standalone ? undefined : await startEnvoy(findEnvoy(), file, authz, { port, env, edit });
  if (envoy) atEnd(envoy.stop);
  return { url, authz, envoy, file };
}

/** The SDK's client, connected. */
export async function connect(url, token, { headers = {}, capabilities = {} } = {}) {
  const client = new Client({ name: "test", version: "1" }, { capabilities });
  const requestInit = { headers: { ...(token && bearer(token)), ...headers } };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }));
  atEnd(() => client.close());
  return client;
}

export const toolNames = async (client) => (await client.listTools()).tools.map(({ name }) => name);

/** One HTTP/1.1 request, sent exactly as given, which fetch would not do. */
export function send(url, body?, { method = body === undefined ? "GET" : "POST", headers = {}, ...options } = {}) {
  const { host, origin } = new URL(url);
  const all = { host, "content-type": "application/json", ...headers };
  return new Promise((resolve, reject) => {
    (url.startsWith("https:") ? httpsRequest : httpRequest)(
      origin,
      { method, path: url.slice(origin.length), headers: all, agent: false, ...options },
      async (response) => {
        const text = await readText(response).catch(() => "");
        const json =
          response.headers["content-type"]?.startsWith("application/json") && text ? JSON.parse(text) : undefined;
        resolve({
          status: response.statusCode,
          headers: response.headers,
          reason: response.headers["x-mcp-authz-reason"],
          text,
          json,
        });
      },
    )
      .on("error", reject)
      .end(body === undefined ? undefined : bytesOf(body));
  });
}

export function isAlive(pid) {
  return new Promise((resolve) =>
    execFile("ps", ["-o", "stat=", "-p", String(pid)], (_error, out) => resolve(/^\s*[^Z\s]/.test(out))),
  );
}

export async function descendants(pid) {
  const out = await new Promise((resolve) =>
    execFile("pgrep", ["-P", String(pid)], (_error, stdout) => resolve(stdout)),
  );
  const children = out.split("\n").filter(Boolean).map(Number);
  return [...children, ...(await Promise.all(children.map(descendants))).flat()];
}

/** An Envoy with the bootstrap that fc80647 printed, which has no list filter. Its one direct route is /x/mcp. */
export async function startEnvoyWithoutFilter(file, authz, upstreamPort) {
  const port = await freePort();
  const portOf = (address) => address.split(":").at(-1);
  const ports = { 10000: port, 9191: portOf(authz.grpc), 8080: portOf(authz.http), 3000: upstreamPort };
  const released = readFileSync(join(ROOT, "test", "fixture", "bootstrap", "fc80647.yaml"), "utf8");
  const edit = () => released.replace(/(?<=port_value: |127\.0\.0\.1:)\d+/g, (printed) => ports[printed]);
  const { url, stop } = await startEnvoy(findEnvoy(), file, authz, { port, edit });
  atEnd(stop);
  return url;
}
