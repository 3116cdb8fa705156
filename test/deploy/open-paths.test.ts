import { parse } from "jsonc-parser";
import { beforeAll, describe, expect, it } from "vitest";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { startIssuer } from "../support/issuer.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, request } from "../support/rpc.js";
import { serve, startStack } from "../support/stack.js";
import { flagsOf, LAYOUTS, samePodConfig } from "./files.js";
import { attempt, CARRIERS, carriesNothing, FORM, ISSUER, METADATA, record, seen } from "./open-paths.js";
import { startProxy } from "./proxy.js";
import { istioGateway, istioSidecar } from "./translate.js";

const server = await serveHttp(record);
const issuer = await startIssuer();
const config = {
  mcpServers: { e: { url: server.url } },
  routes: [{ host: "tools.example.com", path: "/tools/mcp", server: "tools", upstream: server.url }],
  serverAuth: oauthAuth(ISSUER),
  console: { enabled: true },
  store: { url: "memory:" },
};

/** The worst that a proxy can do: it asks Check, and then sends every host and path to the server. */
async function allToServer(settings, file, args = []) {
  const { grpc } = await serve(file, { args });
  return startProxy(settings, { grpc: [grpc], http: [`127.0.0.1:${server.port}`] });
}

/** The harder case, in which discovery is left to the server. */
const samePod = () =>
  parse(samePodConfig(issuer.url, server.url).replace('"answerDiscovery": true', '"answerDiscovery": false'));
const startSamePod = (changes = {}, args = flagsOf(LAYOUTS.samePod)) =>
  allToServer(istioSidecar(LAYOUTS.samePod), writeConfig({ ...samePod(), ...changes }), args);

describe.each([
  ["in the server's pod", startSamePod],
  ["behind an Istio gateway", () => allToServer(istioGateway(LAYOUTS.istio), writeConfig(config))],
  [
    "behind the printed bootstrap",
    async () => {
      const edit = (yaml) => yaml.replace("cluster: mcp_authz_http", "cluster: route_0");
      return (await startStack(config, { edit })).url;
    },
  ],
])("with no credential, %s", (_name, startLayout) => {
  let url;
  beforeAll(async () => {
    url = await startLayout();
  });

  carriesNothing(() => url);
});

describe("a host that a direct route names", () => {
  let url;
  beforeAll(async () => {
    url = await allToServer(istioGateway(LAYOUTS.istio), writeConfig(config));
  });
  const reasonAt = async (host, path, method = "GET", carrier = undefined) =>
    (await attempt(url, { host, path, method, carrier, headers: { ...bearer("admin-token"), "mcp-session-id": "" } }))
      .reason;
  const grant = { body: "grant_type=refresh_token", headers: { "content-type": FORM } };

  it("has only its routes and their discovery", async () => {
    for (const path of ["/token", "/register", "/authorize", "/console", "/api/tokens", "/mcp", "/servers/e/mcp"]) {
      expect(await reasonAt("tools.example.com", path, "POST", grant)).toBe("unknown_route");
    }
    expect(await reasonAt("tools.example.com", `${METADATA}/mcp`)).toBe("unknown_route");
    for (const path of ["/tools/mcp", METADATA, `${METADATA}/tools/mcp`]) {
      expect(await reasonAt("tools.example.com", path)).toBeUndefined();
    }
  });

  it("leaves the authorization server on its own host, where a token buys no message a way to the server", async () => {
    expect(await reasonAt("mcp.example.com", "/token", "POST", grant)).toBeUndefined();
    expect(await reasonAt("mcp.example.com", "/api/tokens", "POST", CARRIERS[0])).toBe("unexpected_body");
  });
});

describe.each([
  ["at /mcp, with Check alone", "/mcp", ["--only", "check"]],
  ["at /mcp, with all parts", "/mcp", []],
  ["elsewhere, with Check alone", "/issues", ["--only", "check"]],
  ["elsewhere, with all parts", "/issues", []],
])("a direct route %s", (_name, path, args) => {
  it("has its sessions reached on no path of the aggregator", async () => {
    const changes = { mcpServers: { issues: { url: server.url } }, routes: [{ path, server: "issues" }] };
    const url = await startSamePod({ ...changes, serverAuth: TEAM }, args);
    const as = (token, rest) => attempt(url, { host: "mcp.example.com", headers: bearer(token), ...rest });
    seen.length = 0;
    await as("reader-token", { path, method: "POST", carrier: { body: JSON.stringify(request("ping")) } });
    expect(seen.splice(0)).toHaveLength(1);
    for (const other of ["/mcp", "/mcp/sse", "/servers/issues/mcp"]) {
      for (const method of ["DELETE", "GET"]) {
        expect((await as("admin-token", { path: other, method })).status).toBeGreaterThan(400);
      }
    }
    expect(seen).toEqual([]);
  });
});
