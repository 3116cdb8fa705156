import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeJwt } from "jose";
import { describe, expect, it } from "vitest";
import { OPERATIONS } from "../../src/console/api/operations.js";
import { startHttpBackend, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { errorsOf, TEAM, writeConfig } from "../support/config.js";
import { as, driver, oauthAuth, register, SECRET } from "../support/oauth.js";
import { puppet } from "../support/puppet.mjs";
import { bearer, call, request } from "../support/rpc.js";
import { send, serve, startStack, toolNames } from "../support/stack.js";

const [backend, elsewhere] = [await startHttpBackend({ build: puppet }), await startHttpBackend({ build: puppet })];
const config = (url, oauthAs = {}) => ({
  mcpServers: {
    local: { ...stdioPuppet, args: [...stdioPuppet.args, "--key=hidden-1"], env: { KEY: "hidden-2" } },
    remote: { url: `${backend.url}/hidden-3?key=hidden-4`, headers: { "X-Key": "hidden-5" } },
  },
  routes: [{ path: "/direct", server: "direct", upstream: backend.url }],
  console: { enabled: true, roles: { "mgmt.admin": ["admin"] }, serverUrlAllowlist: [`${backend.url}*`] },
  serverAuth: oauthAuth(url, {
    scopesSupported: ["a", "b"],
    clients: [
      { clientId: "ops", clientSecret: "s", scopes: ["mgmt.read"] },
      { clientId: "job", clientSecret: "s" },
    ],
    ...oauthAs,
  }),
});
const { url, authz } = await startStack(config);

const apiOf = (base) => (token, route, body?) => {
  const [method, path] = route.split(" ");
  return send(base + path, body, { method, headers: token ? bearer(token) : {} });
};
const api = apiOf(url);
const login = async (user, groups, scope) =>
  (await (await register(url)).login({ scope }, as(user, groups))).access_token;
const SCOPES = ["a", "mgmt.tokens", "mgmt.read", "mgmt.write", "mgmt.admin"];
const boss = Object.fromEntries(
  await Promise.all(SCOPES.map(async (scope) => [scope, await login("boss", "admin", scope)])),
);
const ping = async (token, path = "/mcp", body = request("ping")) =>
  (await send(url + path, body, { headers: bearer(token) })).reason ?? "allowed";

describe("every route", () => {
  const [OWN, READ, WRITE, ADMIN] = [["mgmt.tokens", "mgmt.admin"], SCOPES.slice(2), SCOPES.slice(3), SCOPES.slice(4)];
  /** The scopes that pass, the status that they get, and what is sent. */
  const ROUTES = {
    "GET /api/servers": [READ, 200],
    "GET /api/servers/{name}": [READ, 200, "local"],
    "GET /api/servers/{name}/tools": [READ, 200, "local"],
    "GET /api/servers/{name}/resources": [READ, 200, "local"],
    "GET /api/servers/{name}/prompts": [READ, 200, "local"],
    "POST /api/servers": [WRITE, 409, "", { name: "local", url: backend.url }],
    "PATCH /api/servers/{name}": [WRITE, 409, "remote", { url: backend.url }],
    "DELETE /api/servers/{name}": [WRITE, 409, "direct"],
    "GET /api/tokens": [OWN, 200],
    "POST /api/tokens": [OWN, 201, "", { name: "t" }],
    "DELETE /api/tokens/{id}": [OWN, 404, "none"],
    "GET /api/grants": [OWN, 200],
    "DELETE /api/grants/{id}": [OWN, 404, "none"],
    "GET /api/clients": [ADMIN, 200],
    "DELETE /api/clients/{id}": [ADMIN, 409, "job"],
    "POST /api/revocations": [ADMIN, 200, "", { subject: "nobody" }],
    "POST /api/reload": [ADMIN, 204],
  };

  it("is in this table, and in the OpenAPI document", async () => {
    const { paths, openapi } = (await api(undefined, "GET /api/openapi.json")).json;
    const documented = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    expect([openapi, documented.sort()]).toEqual(["3.1.0", Object.keys(ROUTES).sort()]);
  });

  it.each(Object.entries(ROUTES))(
    "%s takes its scopes and no other credential",
    async (route, [passing, status, id, body]) => {
      const ask = (token) => api(token, route.replace(/\{\w+\}/, id), body);
      expect([(await ask(undefined)).status, (await ask("junk")).status]).toEqual([401, 401]);
      expect((await apiOf(`http://${authz.http}`)(boss["mgmt.admin"], route.replace(/\{\w+\}/, id), body)).reason).toBe(
        "invalid_assertion",
      );
      for (const scope of SCOPES) {
        const reply = await ask(boss[scope]);
        expect([scope, reply.status]).toEqual([scope, passing.includes(scope) ? status : 403]);
        const { output } = OPERATIONS.find((operation) => operation.route === route);
        if (reply.status < 204) expect(output.parse(reply.json)).toEqual(reply.json);
      }
    },
  );
});

it("gives a management scope only to the roles and clients that are named, and only with consent", async () => {
  const app = await register(url);
  expect([(await app.authorize({ scope: "mgmt.tokens" })).asked, (await app.authorize({ scope: "a" })).asked]).toEqual([
    true,
    false,
  ]);
  const asking = await login("ana", "reader", "a mgmt.admin mgmt.read");
  const own = async (client) =>
    (
      await driver(url, client, { client_secret: "s" }).post("/token", {
        grant_type: "client_credentials",
        scope: "a mgmt.read",
      })
    ).json.access_token;
  const statuses = [asking, await own("job"), "reader-token", await own("ops"), "admin-token"].map(
    async (token) => (await api(token, "GET /api/servers")).status,
  );
  expect([decodeJwt(asking).scope, await Promise.all(statuses)]).toEqual(["a", [403, 403, 403, 200, 200]]);
  const forRoute = (await app.login({ scope: "mgmt.admin", resource: `${url}/mcp` }, as("boss", "admin"))).access_token;
  expect((await api(forRoute, "GET /api/servers")).reason).toBe("wrong_audience");
});

it("keeps each user to their own tokens and grants, also from a namesake of another issuer", async () => {
  const [owner, other] = [await login("reader", "reader", "mgmt.tokens"), await login("ben", "reader", "mgmt.tokens")];
  const ids = {
    tokens: (await api(owner, "POST /api/tokens", { name: "mine" })).json.id,
    grants: decodeJwt(owner).sid,
  };
  for (const [kind, id] of Object.entries(ids)) {
    const sees = async (token, query = "") => (await api(token, `GET /api/${kind}${query}`)).text.includes(id);
    for (const token of [other, "reader-token"]) {
      expect([await sees(token), (await api(token, `DELETE /api/${kind}/${id}`)).status]).toEqual([false, 404]);
      for (const query of ["?all=true", "?subject=reader"])
        expect((await api(token, `GET /api/${kind}${query}`)).status).toBe(403);
    }
    expect([
      await sees(owner),
      await sees(boss["mgmt.admin"]),
      await sees(boss["mgmt.admin"], "?subject=reader"),
    ]).toEqual([true, false, true]);
    expect((await api(boss["mgmt.admin"], `DELETE /api/${kind}/${id}`)).status).toBe(204);
  }
  expect(await ping(owner)).toBe("token_revoked");
});

describe("a personal token", async () => {
  const creator = await login("cara", "reader", "a mgmt.tokens");
  const create = (order) => api(creator, "POST /api/tokens", { name: "t", ...order });

  it("has its creator's roles and scopes, no expiry, and a last use, and is shown once", async () => {
    const { id, token } = (await create({})).json;
    const { exp, ...claims } = decodeJwt(token);
    expect([exp, claims]).toMatchObject([
      undefined,
      { iss: url, aud: url, sub: "cara", groups: ["reader"], scope: "a", jti: id },
    ]);
    expect(await ping(token)).toBe("allowed");
    const { text, json } = await api(creator, "GET /api/tokens");
    expect([text.includes(token), json[0].last_used_at]).toEqual([false, expect.stringMatching(/Z$/)]);
    await api(creator, `DELETE /api/tokens/${id}`);
    expect(await ping(token)).toBe("token_revoked");
  });

  it.each([
    [{ scopes: ["b"] }, 403],
    [{ scopes: ["mgmt.read"] }, 403],
    [{ roles: ["admin"] }, 400],
    [{ subject: "boss" }, 400],
    [{ mcp_server_id: "unknown" }, 400],
    [{ expires_in: "soon" }, 400],
    [{ name: "a\nb" }, 400],
  ])("cannot be made with %j", async (order, status) => {
    expect((await create(order)).status).toBe(status);
  });

  it("cannot make another", async () => {
    const { token } = (await create({ scopes: ["mgmt.tokens"] })).json;
    expect([
      (await api(token, "GET /api/tokens")).status,
      (await api(token, "POST /api/tokens", { name: "child" })).status,
    ]).toEqual([200, 403]);
  });

  it("for one server reaches that alone, on every route", async () => {
    const { token } = (await create({ mcp_server_id: "local", scopes: ["mgmt.tokens"] })).json;
    const elsewhere = [
      ["/mcp", call("remote__pid")],
      ["/mcp", request("resources/read", { uri: "remote__a:b" })],
      ["/servers/remote/mcp"],
      ["/direct"],
      ["/api/tokens"],
    ];
    for (const [path, body] of elsewhere) expect(await ping(token, path, body)).toBe("wrong_server");
    expect(await ping(token, "/servers/local/mcp", call("pid"))).toBe("allowed");
    expect(new Set((await toolNames(await talker(`${url}/mcp`, token))).map((name) => name.split("__")[0]))).toEqual(
      new Set(["local"]),
    );
  });
});

it("revokes all that a subject holds, and all that a deleted client does", async () => {
  const app = await register(url);
  const [dan, eve] = [await app.login({ scope: "mgmt.tokens" }, as("dan")), await app.login({}, as("eve"))];
  const { token } = (await api(dan.access_token, "POST /api/tokens", { name: "t" })).json;
  const job = (await driver(url, "job", { client_secret: "s" }).post("/token", { grant_type: "client_credentials" }))
    .json.access_token;
  const verdicts = () => Promise.all([dan.access_token, token, job, eve.access_token].map((each) => ping(each)));
  expect(await verdicts()).toEqual(Array(4).fill("allowed"));
  expect((await api("admin-token", "POST /api/revocations", { subject: "dan" })).json).toEqual({
    grants: 1,
    tokens: 1,
  });
  await api("admin-token", "POST /api/revocations", { subject: "client:job" });
  expect([await verdicts(), (await app.refresh(dan.refresh_token)).status]).toEqual([
    [...Array(3).fill("token_revoked"), "allowed"],
    400,
  ]);
  await api("admin-token", `DELETE /api/clients/${app.client_id}`);
  expect([await ping(eve.access_token), (await app.authorize()).status]).toEqual(["token_revoked", 400]);
  await expect.poll(() => authz.lines.join()).toContain('"action":"subject_revoked","object":"dan"');
});

it("masks the secrets of the file's servers", async () => {
  const { text, json } = await api("admin-token", "GET /api/servers");
  expect(text).not.toContain("hidden");
  expect(json).toMatchObject([
    { name: "local", status: "up", env: { KEY: "***" } },
    { name: "remote", headers: { "X-Key": "***" } },
    { source: "route" },
  ]);
});

it.each([
  [{ url: elsewhere.url }, 403],
  [{ url: `${backend.url}/../other` }, 403],
  [{ url: backend.url.replace("//", "//user@") }, 403],
  [{ command: "id" }, 400],
  [{ tool_acl: { read: ["*"] } }, 400],
  [{ name: "a__b" }, 400],
  [{ headers: { Host: "other" } }, 400],
  [{ headers: { a: "1\r\nb: 2" } }, 400],
])("refuses to add the server %j", async (order, status) => {
  expect((await api("admin-token", "POST /api/servers", { name: "new", url: backend.url, ...order })).status).toBe(
    status,
  );
  expect(elsewhere.seen).toEqual([]);
});

it("a server that is added is callable at once, and after a restart and a change of keys; a new URL drops its credential", async () => {
  const credential = "Bearer $\u007bHOME}-stored";
  const env = {
    MCP_AUTH_CONFIG: JSON.stringify({ tokens: { [`${backend.url}/moved`]: { access_token: "saved-login" } } }),
  };
  const own = await startStack(config, { standalone: true, env });
  const manage = (...request) => apiOf(own.url)("admin-token", ...request);
  async function sent() {
    const word = crypto.randomUUID();
    await send(`${own.url}/mcp`, call("added__say", { word }), { headers: bearer("reader-token") });
    const found = backend.seen.find(({ body }) => body.includes(word));
    return found && [found.url, found.headers.authorization];
  }
  const created = await manage("POST /api/servers", {
    name: "added",
    url: backend.url,
    headers: { Authorization: credential },
  });
  expect([created.status, created.json.headers, await sent()]).toEqual([
    201,
    { authorization: "***" },
    ["/mcp", credential],
  ]);
  await manage("PATCH /api/servers/added", { headers: { ...created.json.headers, "x-more": "1" } });

  let server = own.authz;
  for (const keys of [{ jwtSecret: `new ${SECRET}`, previousJwtSecrets: [SECRET] }, { jwtSecret: `new ${SECRET}` }]) {
    await server.stop();
    writeConfig(config(own.url, keys), own.file);
    server = await serve(own.file, { args: ["--standalone", "--bind", new URL(own.url).host], env });
    expect(await sent()).toEqual(["/mcp", credential]);
  }
  for (const name of readdirSync(dirname(own.file)))
    expect(readFileSync(join(dirname(own.file), name), "latin1")).not.toContain("-stored");

  await manage("PATCH /api/servers/added", { url: `${backend.url}/moved`, headers: created.json.headers });
  expect(await sent()).toEqual(["/mcp/moved", undefined]);
  expect([
    (await manage("DELETE /api/servers/added")).status,
    await sent(),
    (await manage("GET /api/servers/added")).status,
  ]).toEqual([204, undefined, 404]);
  writeConfig("{", own.file);
  expect((await manage("POST /api/reload")).status).toBe(422);
});

it("is off unless it is turned on, and takes no form", async () => {
  const off = await startStack((url) => ({ serverAuth: oauthAuth(url) }), { standalone: true });
  for (const path of ["/api/servers", "/api/openapi.json", "/console"])
    expect((await send(off.url + path, undefined, { headers: { ...bearer("admin-token"), ...as("a") } })).status).toBe(
      404,
    );
  expect(errorsOf({ console: { enabled: true }, serverAuth: TEAM }).join()).toContain("needs serverAuth.oauthAs");
  expect(
    (
      await send(
        `${url}/api/tokens`,
        { name: "t" },
        { headers: { ...bearer("admin-token"), "content-type": "text/plain" } },
      )
    ).status,
  ).toBe(415);
});
