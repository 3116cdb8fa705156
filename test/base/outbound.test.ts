import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { describe, expect, it } from "vitest";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { compileNoProxy } from "../../src/base/outbound/no-proxy.js";
import { compileProxies } from "../../src/base/outbound/proxies.js";
import { childEnvironment, configureOutbound, outboundFetch, outboundRequest } from "../../src/base/outbound.js";
import { ForbiddenAddress, guardedFetch } from "../../src/oauth/clients/guarded-fetch.js";
import { UpstreamClient } from "../../src/oauth/upstream/upstream-client.js";
import { loadConfig } from "../../src/policy/load-config.js";
import { errorsOf, load, tempFolder, writeConfig } from "../support/config.js";
import { privateCa, startProxy } from "../support/forward-proxy.js";
import { serveHttp } from "../support/http.js";

const ca = privateCa();
const otherCa = privateCa();
let held;
function site({ url, headers }, response) {
  if (url === "/silent") return;
  if (url === "/moved") return response.writeHead(307, { location: "/" }).end();
  if (url === "/stream") {
    held = response;
    return response.write("begun ");
  }
  const issuer = `https://${headers.host}`;
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ headers, issuer, authorization_endpoint: `${issuer}/authorize` }));
}
const plain = await serveHttp(site);
const secure = await serveHttp(site, 0, ca.create);
const other = await serveHttp(site, 0, otherCa.create);
const proxy = await startProxy({ tlsPorts: [secure.port], credentials: "ana:p@ss" });
const proxyUrl = `http://ana:p%40ss@127.0.0.1:${proxy.port}`;
const PLAIN = `http://a.corp.test:${plain.port}`;
const SECURE = `https://a.corp.test:${secure.port}`;

const get = async (url) => (await outboundRequest(url)).body.json();
function use(settings, env = {}) {
  configureOutbound(settings, env);
  proxy.seen.length = 0;
}

describe("a proxy", () => {
  it("is given plain http whole and https in one reused tunnel, and keeps its credentials", async () => {
    use({ proxy: "env", ca }, { HTTP_PROXY: proxyUrl, https_proxy: proxyUrl });
    expect((await get(`${PLAIN}/x?y`)).headers).toMatchObject({ host: `a.corp.test:${plain.port}` });
    expect((await get(SECURE)).headers).not.toHaveProperty("proxy-authorization");
    await new Promise(setImmediate);
    expect(await outboundFetch(SECURE)).toBeInstanceOf(Response);
    expect(proxy.seen).toEqual([`GET ${PLAIN}/x?y`, `CONNECT a.corp.test:${secure.port}`]);
  });

  it("may itself be on https", async () => {
    const { port, seen } = await startProxy({ tlsPorts: [secure.port], create: ca.create });
    use({ proxy: `https://localhost:${port}`, ca });
    await Promise.all([get(PLAIN), get(SECURE)]);
    expect(seen).toHaveLength(2);
  });

  it("is named when it refuses, without its password", async () => {
    use({ proxy: `http://ana:wrong@127.0.0.1:${proxy.port}`, ca });
    await expect(get(SECURE)).rejects.toThrow(
      `the proxy ${proxy.url} did not connect to a.corp.test:${secure.port}: status 407`,
    );
  });

  it("is not used without the key, or for a host in NO_PROXY", async () => {
    use({}, { HTTP_PROXY: proxyUrl });
    expect(await get(plain.url)).toHaveProperty("headers");
    configureOutbound({ proxy: proxyUrl }, { NO_PROXY: "127.0.0.0/8" });
    expect(await get(plain.url)).toHaveProperty("headers");
    expect(proxy.seen).toEqual([]);
  });

  it("on another machine is never asked for loopback", () => {
    const choose = compileProxies("env", { HTTP_PROXY: "proxy.corp.test:3128" });
    expect(choose(new URL("http://localhost:8000"))).toBeUndefined();
    expect(choose(new URL("https://a.corp.test")).url.href).toBe("http://proxy.corp.test:3128/");
  });

  it("carries a login at an upstream provider", async () => {
    use({ proxy: proxyUrl, ca });
    const upstream = new UpstreamClient({ name: "corp", issuer: SECURE, clientId: "c" });
    const secrets = { state: "s", nonce: "n", verifier: "v" };
    expect(await upstream.loginUrl("https://mcp.corp.test/callback", secrets)).toContain(`${SECURE}/authorize?`);
  });
});

it.each([
  ["corp.test", "https://a.corp.test", true],
  ["corp.test", "https://evilcorp.test", false],
  ["x, .CORP.test", "https://corp.test.", true],
  ["x *.corp.test", "https://a.b.corp.test", true],
  ["corp.test:443", "https://corp.test", true],
  ["corp.test:443", "http://corp.test", false],
  ["10.0.0.0/8", "http://10.2.3.4", true],
  ["10.0.0.0/8,10.0.0.0/,1.0.0.0/99", "http://11.2.3.4", false],
  ["192.168.*", "http://192.168.1.1", true],
  ["::1", "http://[::1]:81", true],
  ["[fd00::1]:81", "http://[fd00::1]:81", true],
  ["fd00::/8", "http://[fd12::1]", true],
  ["x,*", "http://a", true],
  ["", "http://a", false],
])("NO_PROXY=%s exempts %s: %s", (list, url, isExempt) => {
  expect(compileNoProxy(list)(new URL(url))).toBe(isExempt);
});

it("trusts caFile beside NODE_EXTRA_CA_CERTS, and still checks the authority and the name", async () => {
  use({ ca }, { NODE_EXTRA_CA_CERTS: otherCa.path });
  for (const { port } of [secure, other]) expect(await get(`https://localhost:${port}`)).toHaveProperty("headers");
  await expect(get(`https://127.0.0.1:${secure.port}`)).rejects.toThrow(/altnames/);
  use({ proxy: proxyUrl, ca: otherCa });
  await expect(get(SECURE)).rejects.toThrow(/certificate/);
});

it("lets a stream run on when the settings change", async () => {
  use({ proxy: proxyUrl, ca });
  const { body } = await outboundRequest(`${SECURE}/stream`);
  use({});
  await get(plain.url);
  held.end("and ended");
  expect([await body.text(), proxy.seen]).toEqual(["begun and ended", []]);
});

it("follows no redirect, and heeds a signal even while it is connecting", async () => {
  use({});
  expect((await outboundRequest(`${plain.url}/moved`)).statusCode).toBe(307);
  await expect(outboundRequest(`${plain.url}/silent`, { signal: AbortSignal.timeout(20) })).rejects.toThrow(/timeout/);
  const mute = await serveHttp(site, 0, (handler) =>
    ca.create(handler).on("connect", (_request, socket) => setTimeout(() => socket.destroy(), 300)),
  );
  use({ proxy: `https://localhost:${mute.port}`, ca });
  await expect(outboundRequest(SECURE, { signal: AbortSignal.timeout(50) })).rejects.toThrow(/timeout/);
});

it("loads undici only for a request, and leaves the program's global dispatcher to Node", () => {
  const script = `
    import { createRequire } from "node:module";
    const require = createRequire(process.cwd() + "/");
    const { outboundRequest } = await import("./dist/base/outbound.js");
    const wasLoaded = require.resolve("undici") in require.cache;
    await outboundRequest("${plain.url}", { signal: AbortSignal.abort() }).catch(() => {});
    console.log(wasLoaded, require("undici").getGlobalDispatcher() instanceof require("undici").Agent);
    process.exit();`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT, encoding: "utf8" });
  expect(output).toBe("false false\n");
});

describe("a client's metadata document behind a proxy", () => {
  it("is asked for by the address that was checked, and verified by its name", async () => {
    use({ proxy: proxyUrl, ca });
    const { document } = await guardedFetch(SECURE, true, async () => ["127.0.0.1"]);
    expect([document.issuer, proxy.seen]).toEqual([SECURE, [`CONNECT 127.0.0.1:${secure.port}`]]);
  });

  it("is not asked for at a special-use address, or where its name cannot be resolved", async () => {
    use({ proxy: proxyUrl, ca });
    await expect(guardedFetch(SECURE, false, async () => ["127.0.0.1"])).rejects.toBeInstanceOf(ForbiddenAddress);
    await expect(guardedFetch(SECURE, false, async () => [])).rejects.toThrow("has no address");
    expect(proxy.seen).toEqual([]);
  });

  it("is asked for by name where the operator lists the host, and only of a proxy", async () => {
    const settings = { proxy: proxyUrl, ca, resolveAtProxy: ["a.corp.test"] };
    const resolve = async () => ["127.0.0.1"];
    use(settings);
    await guardedFetch(SECURE, false, resolve);
    expect(proxy.seen).toEqual([`CONNECT a.corp.test:${secure.port}`]);
    use(settings, { NO_PROXY: "corp.test" });
    await expect(guardedFetch(SECURE, false, resolve)).rejects.toBeInstanceOf(ForbiddenAddress);
  });
});

describe("a stdio server", () => {
  it('gets the CA variables always, and the proxy variables only under "env"', () => {
    const env = { HTTPS_PROXY: proxyUrl, no_proxy: "x", SSL_CERT_DIR: "/certs", SECRET: "s" };
    use({}, env);
    expect(childEnvironment()).toEqual({ SSL_CERT_DIR: "/certs" });
    use({ proxy: "env" }, env);
    expect(childEnvironment()).toEqual({ ...env, SECRET: undefined, NODE_USE_ENV_PROXY: "1" });
  });

  it("gets caFile together with the roots that it had", () => {
    use({ ca }, { REQUESTS_CA_BUNDLE: otherCa.path });
    const bundle = (name) => readFileSync(childEnvironment()[name], "utf8");
    expect(bundle("NODE_EXTRA_CA_CERTS")).toBe(ca.pem);
    expect(bundle("REQUESTS_CA_BUNDLE")).toBe(`${otherCa.pem}\n${ca.pem}`);
    expect(bundle("SSL_CERT_FILE")).toContain(ca.pem);
    expect(bundle("SSL_CERT_FILE").split("BEGIN").length).toBeGreaterThan(rootCertificates.length / 2);
  });
});

describe("the outbound key", () => {
  it("is asked for where HTTPS_PROXY is set, without quoting it", () => {
    const warnings = (config) => JSON.stringify(load(config, { HTTPS_PROXY: proxyUrl }).warnings);
    expect(warnings({})).toContain("HTTPS_PROXY is set");
    expect(warnings({})).not.toContain("p%40ss");
    expect(warnings({ outbound: {} })).not.toContain("HTTPS_PROXY");
  });

  it.each([
    [{ proxy: "yes" }, {}, 'must be "env", or a URL'],
    [{ proxy: "socks5://u:hunter2@p" }, {}, "http:// or https://"],
    [{ proxy: "env" }, { HTTPS_PROXY: "http://u:1/hunter2@p" }, "HTTPS_PROXY is not a URL"],
    [{ caFile: join(tempFolder(), "absent.pem") }, {}, "there is no such file"],
    [{ caFile: writeConfig("text") }, {}, "holds no PEM certificate"],
    [{ caFile: writeConfig(ca.pem + ca.pem.slice(0, 200)) }, {}, "cut short"],
    [{ caFile: writeConfig(ca.pem + ca.pem.replace(/\n.{8}/, "\n")) }, {}, "certificate 2"],
    [{ cafile: "x" }, {}, '"caFile"'],
  ])("refuses a bad setting, and quotes no password (%#)", (outbound, env, message) => {
    const errors = errorsOf({ outbound }, env).join();
    expect(errors).toContain(message);
    expect(errors).not.toContain("hunter2");
  });

  it("reads caFile from beside the configuration, and is the same in two copies", () => {
    const copy = () => {
      const folder = tempFolder();
      writeFileSync(join(folder, "ca.pem"), ca.pem.replaceAll("\n", "\r\n"));
      const name = writeConfig({ outbound: { caFile: "ca.pem" } }, join(folder, "servers.json"));
      return loadConfig({ kind: "file", name }, {}).config.outbound;
    };
    expect(copy().ca.pem).toBe(ca.pem);
    expect(copy()).toEqual(copy());
  });
});
