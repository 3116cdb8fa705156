import { expect, it } from "vitest";
import { editBootstrap } from "../../scripts/lib/bootstrap.mjs";
import { freePort } from "../../scripts/lib/processes.mjs";
import { startHttpBackend } from "../support/backends.js";
import { TEAM } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";
import { run, startStack } from "../support/stack.js";

const backend = await startHttpBackend();
const OUTSIDE = { trustedSourceCidrs: ["10.0.0.0/8"] };
const configWith =
  (oauthAs = OUTSIDE, rest = {}) =>
  (url) => ({
    routes: [{ path: "/direct", server: "direct", upstream: backend.url }],
    serverAuth: oauthAuth(url, oauthAs, rest),
  });

async function doctor(url, ...args) {
  const { code, stdout } = await run(["doctor", url, "--format", "json", ...args]);
  const { checks } = JSON.parse(stdout);
  return {
    code,
    statuses: checks.map(({ status }) => status).join(),
    failed: checks.filter(({ status }) => status === "fail"),
  };
}

const failure = (check, fix) => ({ code: 1, failed: [{ check, fix: expect.stringContaining(fix) }] });

it("passes a sound deployment, on each kind of route, and finds a wrong path and a stopped Check", async () => {
  const { url, authz } = await startStack(configWith());
  for (const path of ["", "/direct"])
    expect(await doctor(url + path)).toMatchObject({ code: 0, statuses: "pass,pass,pass,pass,pass,pass,pass" });
  expect(await doctor(`${url}/elsewhere`)).toMatchObject(failure("filter", "routes"));
  await authz.stop();
  expect(await doctor(url)).toMatchObject(failure("filter", "--grpc-bind"));
});

it("catches a filter that is off", async () => {
  const { url } = await startStack(configWith(), { edit: editBootstrap((manager) => manager.http_filters.shift()) });
  for (const path of ["/mcp", "/direct"])
    expect(await doctor(url + path)).toMatchObject(failure("filter", "ext_authz"));
  expect((await run(["doctor", url])).stdout).toMatch(/^FAIL {2}filter .*\n +fix: +Put the ext_authz filter/);
});

it("catches a body that is not forwarded", async () => {
  const edit = editBootstrap((manager) => delete manager.http_filters[0].typed_config.with_request_body);
  expect(await doctor((await startStack(configWith(), { edit })).url)).toMatchObject(
    failure("body", "with_request_body"),
  );
});

it.each(["/.well-known/", "/.well-known/oauth-authorization-server"])("catches a web page at %s", async (prefix) => {
  const page = { match: { prefix }, direct_response: { status: 200, body: { inline_string: "<html></html>" } } };
  const edit = editBootstrap((manager) => manager.route_config.virtual_hosts[0].routes.unshift(page));
  expect(await doctor((await startStack(configWith(), { edit })).url)).toMatchObject(
    failure("discovery", "/.well-known/"),
  );
});

it("catches a path on which an MCP server gets a stranger's message, and says where it cannot tell", async () => {
  const typed_per_filter_config = {
    "envoy.filters.http.ext_authz": {
      "@type": "type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute",
      disabled: true,
    },
  };
  const exempting = async (action) => {
    const route = { match: { path: "/token" }, typed_per_filter_config, ...action };
    const edit = editBootstrap((manager) => manager.route_config.virtual_hosts[0].routes.unshift(route));
    return doctor((await startStack(configWith(), { edit })).url);
  };
  expect(await exempting({ route: { cluster: "route_0" } })).toMatchObject(failure("paths", "every path"));
  expect(await exempting({ direct_response: { status: 404 } })).toMatchObject({
    code: 0,
    statuses: "pass,pass,pass,pass,pass,skip,pass",
  });
});

it("catches discovery that names another address", async () => {
  const { url } = await startStack(configWith(OUTSIDE, { publicUrl: `http://127.0.0.1:${await freePort()}` }));
  expect(await doctor(url)).toMatchObject(failure("discovery", "publicUrl"));
});

it("catches a forged user header that is believed, at /authorize or at the endpoint", async () => {
  expect(await doctor((await startStack(configWith({}))).url)).toMatchObject(
    failure("forgery", "oauthAs.trustedSourceCidrs"),
  );
  const { url } = await startStack({
    serverAuth: { ...TEAM, providers: ["bearer", "forwarded"], forwarded: { header: "x-who" } },
  });
  expect(await doctor(url)).toMatchObject({ code: 0, statuses: "pass,pass,pass,skip,pass,pass,pass" });
  expect(await doctor(url, "--user-header", "X-Who")).toMatchObject(failure("forgery", "forwarded.trustedSourceCidrs"));
});

it("catches a forged user header that goes round the provider, at any spelling and under any header's name", async () => {
  const upstreams = [{ name: "corp", issuer: `http://127.0.0.1:${await freePort()}`, clientId: "gateway" }];
  const login = { match: { path: "/authorize" }, direct_response: { status: 403 } };
  const edit = editBootstrap((manager) => manager.route_config.virtual_hosts[0].routes.unshift(login));
  const { url } = await startStack(configWith({ upstreams, trustedUserHeader: "x-who" }), { edit });
  for (const address of [url, url.replace("127.0.0.1", "localhost")]) {
    const { failed } = await doctor(address);
    expect(failed.at(-1)).toMatchObject({ check: "forgery", detail: expect.stringContaining("/oauth/authorize") });
  }
});

it("warns where no credential is needed, and names what is wrong with an address", async () => {
  expect(await doctor((await startStack({})).url)).toMatchObject({
    code: 0,
    statuses: "pass,pass,warn,skip,skip,pass,pass",
  });
  const { failed } = await doctor(`http://127.0.0.1:${await freePort()}`);
  expect(failed).toMatchObject([{ detail: expect.stringContaining("ECONNREFUSED") }]);
  expect(await run(["doctor", "mcp.example.com"])).toMatchObject({ code: 2, stderr: expect.stringContaining("URL") });
});
