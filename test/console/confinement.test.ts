import { readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { startHttpBackend, stdioPuppet } from "../support/backends.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { startIssuer } from "../support/issuer.js";
import { as, oauthAuth, register } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";

const [sso, proxy] = [await startIssuer(), await startIssuer()];
const exchanged = [];
const exchange = await serveHttp(async (incoming, response) => {
  const token = new URLSearchParams(await text(incoming)).get("subject_token");
  exchanged.push(token);
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ access_token: decodeJwt(token).sub.replace(/\W/, "_"), token_type: "Bearer" }));
});

/** It gives each user a tool that is named after them. */
function personalServer() {
  const server = new Server({ name: "personal", version: "1" }, { capabilities: { tools: {} } });
  server.fallbackRequestHandler = async (_request, { requestInfo }) => ({
    tools: [{ name: `get_diary_of_${requestInfo.headers.authorization.slice(7)}`, inputSchema: { type: "object" } }],
  });
  return server;
}

const personal = await startHttpBackend({ build: personalServer });
const dev = [
  { server: "*", access: "*" },
  { server: "*", access: "*", deny: true, when: "has(claims.contractor)" },
];
const { url, file } = await startStack((url) => ({
  mcpServers: {
    s: stdioPuppet,
    personal: {
      url: personal.url,
      auth: { type: "token_exchange", tokenUrl: exchange.url, clientId: "c", clientSecret: "s" },
    },
  },
  console: { enabled: true, roles: { "mgmt.admin": ["admin"] } },
  serverAuth: oauthAuth(
    url,
    {},
    {
      providers: ["jwt", "oauth_as", "bearer"],
      jwt: {
        issuers: [sso.config({ subjectPrefix: "sso:" }), proxy.config({ header: "x-jwt", subjectPrefix: "proxy:" })],
      },
      acl: { default: "deny", roles: { ...TEAM.acl.roles, dev } },
    },
  ),
}));
const post = (path, token, body, headers = {}) => send(url + path, body, { headers: { ...bearer(token), ...headers } });

it("a personal token does not get past a claim that turns its creator away", async () => {
  const reasonOf = async (token) => (await post("/mcp", token, call("s__pid"))).reason;
  const tokenOf = async (creator) => (await post("/api/tokens", creator, { name: "t" })).json.token;
  const contractor = await sso.sign({ groups: ["dev"], contractor: true, scope: "mgmt.tokens" });
  const staff = (await (await register(url)).login({ scope: "mgmt.tokens" }, as("ben", "dev"))).access_token;
  expect([await reasonOf(contractor), await reasonOf(await tokenOf(contractor))]).toEqual(["acl_denied", "acl_denied"]);
  expect(await reasonOf(await tokenOf(staff))).toBeUndefined();
});

it("the console shows a user no tool that a backend listed only for another", async () => {
  const app = await register(url);
  for (const user of ["ana", "cy"])
    await post("/mcp", (await app.login({}, as(user))).access_token, request("tools/list"));
  const page = (await send(`${url}/console`, undefined, { headers: as("ana") })).text;
  expect(page.match(/get_diary_of_\w+/g)).toEqual(["get_diary_of_ana"]);
});

it("a token that did not authenticate the caller is not sent out to be exchanged", async () => {
  await post("/mcp", "admin-token", request("tools/list"), { "x-jwt": await proxy.sign({ groups: ["reader"] }) });
  expect(decodeJwt(exchanged.at(-1))).toMatchObject({ iss: url, sub: "proxy:ana" });
});

it("revoking a subject ends the codes that it holds, and not its later logins", async () => {
  const app = await register(url);
  const { code } = (await app.authorize({}, as("eve"))).back;
  await post("/api/revocations", "admin-token", { subject: "eve" });
  expect((await app.redeem(code)).json).toMatchObject({ error: "invalid_grant" });
  expect(await app.login({}, as("eve"))).toHaveProperty("access_token");
});

it("an ID-JAG is no access token", async () => {
  const statusOf = async (typ) =>
    (await post("/mcp", await sso.sign({}, { ...sso.keys[0], typ }), request("ping"))).status;
  expect([await statusOf("at+jwt"), await statusOf("oauth-id-jag+jwt")]).toEqual([200, 401]);
});

it("a personal token ends with the static token that made it", async () => {
  const made = ["reader-token", "admin-token"].map(
    async (token) => (await post("/api/tokens", token, { name: "t" })).json.token,
  );
  const reasons = () =>
    Promise.all(made.map(async (token) => (await post("/mcp", await token, request("ping"))).reason));
  expect(await reasons()).toEqual([undefined, undefined]);
  writeConfig(readFileSync(file, "utf8").replace("reader-token", "rotated-token"), file);
  await expect.poll(reasons).toEqual([expect.any(String), undefined]);
});
