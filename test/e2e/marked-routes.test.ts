import { expect, it } from "vitest";
import { TEAM } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { bearer, request } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";

const MARK = { "x-envoy-internal": "allowed-by-mcp-authz" };

const server = await serveHttp((incoming, response) => {
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify(incoming.headers));
});
const routeOf = (name: string, markAllowed: boolean) => ({
  path: `/${name}/mcp`,
  server: name,
  upstream: `${server.url}/mcp`,
  askUpstream: false,
  markAllowed,
});
const stack = await startStack({ routes: [routeOf("marked", true), routeOf("plain", false)], serverAuth: TEAM });

async function headersAtServer(name: string, sent = {}) {
  const headers = { ...bearer("reader-token"), ...sent };
  return (await send(`${stack.url}/${name}/mcp`, request("ping"), { headers })).json;
}

it("marks an allowed request on a route that asks for it", async () => {
  expect(await headersAtServer("marked")).toMatchObject({ ...MARK, "x-mcp-subject": "reader" });
});

it("has no mark on another route, even where the client sends one", async () => {
  const headers = await headersAtServer("plain", MARK);
  expect(headers).toHaveProperty("x-mcp-subject", "reader");
  expect(headers).not.toMatchObject(MARK);
});

it("answers 503, and says why, where a marked request comes to the HTTP service", async () => {
  const { "x-mcp-assertion": assertion } = await headersAtServer("marked");
  const headers = { "x-mcp-assertion": assertion };
  expect(await send(`http://${stack.authz.http}/marked/mcp`, request("ping"), { headers })).toMatchObject({
    status: 503,
    text: expect.stringContaining("pick the rule again"),
  });
});
