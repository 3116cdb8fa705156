// The configuration under which a store is recorded and later opened, and the outside services that it names.
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

export const ISSUER = "https://mcp.example";
/** A store names its users' provider, so that must have the same address in every run. */
const PROVIDER = "http://sso.corp.test";
export const CALLBACK = "https://app.example/callback";
export const NOTES = { name: "notes", url: "http://notes.corp.test/mcp", headers: { "x-api-key": "key of notes" } };
export const ROBOT = { clientId: "robot", clientSecret: "secret of robot", roles: ["writer"], scopes: ["mgmt.tokens"] };

/** `outside` is the address of `startOutside`. It is also the outbound proxy, so no host name is ever looked up. */
export const configOf = (outside, storeUrl) => ({
  store: { url: storeUrl },
  outbound: { proxy: outside },
  audit: { output: "none" },
  routes: [{ path: "/s", server: "s" }],
  console: { enabled: true, roles: { "mgmt.admin": ["admin"] }, serverUrlAllowlist: [NOTES.url] },
  serverAuth: {
    providers: ["oauth_as", "bearer"],
    bearer: {
      tokens: {
        "admin-token": { subject: "admin", roles: ["admin"] },
        "deputy-token": { subject: "deputy", roles: ["admin"] },
      },
    },
    oauthAs: {
      issuerUrl: ISSUER,
      jwtSecret: "a secret of thirty-two bytes, or more",
      trustedSourceCidrs: ["127.0.0.1/32"],
      redirectUriAllowlist: [CALLBACK],
      consent: "always",
      clients: [ROBOT],
      upstreams: [{ name: "corp", issuer: PROVIDER, clientId: "gateway", clientSecret: "upstream-secret" }],
    },
    acl: {
      default: "deny",
      roles: {
        reader: [{ server: "s", access: "*", tools: ["get"] }],
        writer: [{ server: "s", access: "*", tools: ["get", "put"] }],
        admin: [{ server: "*", access: "*" }],
      },
    },
  },
});

export const CRM = { name: "crm", url: "http://crm.corp.test/mcp", token: "token-at-crm" };
export const WIKI = { name: "wiki", url: "http://wiki.corp.test/mcp", token: "token-at-wiki" };

/** The same with approvals and users' own accounts, which releases have since format 5. */
export function fullConfigOf(outside, storeUrl) {
  const config = configOf(outside, storeUrl);
  const { acl } = config.serverAuth;
  const connector = [CRM, WIKI].map(({ name }) => ({ server: name, access: "*" }));
  return {
    ...config,
    mcpServers: {
      crm: { url: CRM.url, auth: { type: "user_oauth", issuer: `${PROVIDER}/crm` } },
      wiki: { url: WIKI.url, auth: { type: "user_token" } },
    },
    serverAuth: {
      ...config.serverAuth,
      acl: { ...acl, roles: { ...acl.roles, connector } },
      approvals: [{ tools: ["s__drop"], approvers: { roles: ["lead"] } }],
    },
  };
}

/** The CRM's own authorization server, which takes any registration and any code. */
function crmAnswer(issuer, { href, pathname }) {
  if (href === CRM.url) return [401];
  if (pathname.startsWith("/.well-known/oauth-protected-resource"))
    return [200, { resource: CRM.url, authorization_servers: [issuer] }];
  if (pathname === "/crm/register") return [201, { client_id: "client-at-crm" }];
  if (pathname === "/crm/token") return [200, { token_type: "Bearer", access_token: CRM.token }];
  if (pathname !== "/.well-known/oauth-authorization-server/crm") return undefined;
  const endpoints = { authorization_endpoint: `${issuer}/login`, token_endpoint: `${issuer}/token` };
  return [200, { issuer, registration_endpoint: `${issuer}/register`, ...endpoints }];
}

function notesAnswer({ id, method, params }) {
  if (id === undefined) return [202];
  const results = {
    initialize: {
      protocolVersion: params?.protocolVersion,
      capabilities: { tools: {} },
      serverInfo: { name: NOTES.name, version: "1" },
    },
    "tools/list": { tools: [{ name: "get_note", inputSchema: { type: "object" } }] },
  };
  const error = { code: -32601, message: "no such method" };
  return [200, { jsonrpc: "2.0", id, ...(results[method] ? { result: results[method] } : { error }) }];
}

/**
 * An MCP server that wants the headers of `NOTES`, and an OpenID provider. The provider keeps no state, so it takes the
 * refresh tokens of an earlier run. A code is a user's name and the nonce. In `groups`, `null` is a user who has left.
 */
export async function startOutside() {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const groups = new Map();

  async function tokenAnswer(form) {
    const [user, nonce] = (form.get("code") ?? form.get("refresh_token").replace("refresh-", "")).split(" ");
    if (groups.get(user) === null) return [400, { error: "invalid_grant" }];
    const claims = { iss: PROVIDER, aud: "gateway", sub: user, nonce, groups: groups.get(user) ?? ["writer"] };
    const id_token = await new SignJWT(claims)
      .setProtectedHeader({ alg: "RS256" })
      .setIssuedAt()
      .setExpirationTime("1h")
      .sign(privateKey);
    return [200, { token_type: "Bearer", access_token: "opaque", refresh_token: `refresh-${user}`, id_token }];
  }

  async function answer(request) {
    const { pathname } = new URL(request.url, url);
    const body = await text(request);
    const ofCrm = crmAnswer(`${PROVIDER}/crm`, new URL(request.url, url));
    if (ofCrm) return ofCrm;
    if (pathname === "/token") return tokenAnswer(new URLSearchParams(body));
    if (pathname === "/jwks") return [200, { keys: [await exportJWK(publicKey)] }];
    if (pathname === "/.well-known/openid-configuration") {
      const endpoints = { authorization_endpoint: `${PROVIDER}/login`, token_endpoint: `${PROVIDER}/token` };
      return [200, { issuer: PROVIDER, jwks_uri: `${PROVIDER}/jwks`, ...endpoints }];
    }
    if (request.url !== NOTES.url || request.method !== "POST") return [405];
    return request.headers["x-api-key"] === NOTES.headers["x-api-key"] ? notesAnswer(JSON.parse(body)) : [403];
  }

  const server = createServer(async (request, response) => {
    const [status, json] = await answer(request);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(json));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, groups, close: () => server.close().closeAllConnections() };
}
