// Replays of what each client is documented or reported to send. None of the products themselves runs here.
import { expect, it } from "vitest";
import { everything } from "../support/backends.js";
import { driver, oauthAuth } from "../support/oauth.js";
import { bearer, initialize, request } from "../support/rpc.js";
import { send, startStack } from "../support/stack.js";

const STANDARD = ["authorization_code", "refresh_token"];
const DEVICE = "urn:ietf:params:oauth:grant-type:device_code";
const CLAUDE = "https://claude.ai/api/mcp/auth_callback";
const CHATGPT = "https://chatgpt.com/connector_platform_oauth_redirect";
const CURSOR = [
  "cursor://anysphere.cursor-mcp/oauth/callback",
  "https://www.cursor.com/agents/mcp/oauth/callback",
  "http://localhost:8787/callback",
];
const VSCODE = [
  "https://insiders.vscode.dev/redirect",
  "https://vscode.dev/redirect",
  "http://127.0.0.1/",
  "http://127.0.0.1:33418/",
];
const PORTLESS = ["http://localhost/callback", "http://127.0.0.1/callback"];
const ORIGIN = { origin: "http://localhost:6274" };

/** `id`: the URL of a metadata document, else the client registers. `resource`: what it sends, given the endpoint. */
const PROFILES = {
  Claude: {
    metadata: { redirect_uris: [CLAUDE], token_endpoint_auth_method: "client_secret_post" },
    scope: "claudeai offline_access",
  },
  "Claude, by document": {
    id: "https://claude.ai/oauth/mcp-oauth-client-metadata",
    metadata: { redirect_uris: [CLAUDE], grant_types: [...STANDARD, "urn:ietf:params:oauth:grant-type:jwt-bearer"] },
    resource: (endpoint) => new URL("/", endpoint).href,
  },
  "Claude Code": {
    metadata: { redirect_uris: [PORTLESS[0]] },
    redirect: "http://localhost:50123/callback",
    scope: "tools offline_access",
  },
  "Claude Code, by document": {
    id: "https://claude.ai/oauth/claude-code-client-metadata",
    metadata: { redirect_uris: PORTLESS },
    redirect: "http://127.0.0.1:61000/callback",
  },
  ChatGPT: {
    metadata: { redirect_uris: ["https://chatgpt.com/connector/oauth/abc123"] },
    extra: { ui_locales: "en-US" },
  },
  "ChatGPT, by document": {
    id: "https://chatgpt.com/oauth/client.json",
    metadata: {
      redirect_uris: [CHATGPT],
      token_endpoint_auth_method: "private_key_jwt",
      token_endpoint_auth_methods_supported: ["none", "private_key_jwt"],
      jwks_uri: "https://chatgpt.com/oauth/jwks.json",
    },
    scope: "openid email",
  },
  Cursor: { metadata: { redirect_uris: CURSOR }, kept: CURSOR.slice(1), redirect: CURSOR[2] },
  "Cursor, by document": {
    id: "https://cursor.com/oauth/mcp-client.json",
    metadata: { redirect_uris: [...CURSOR.slice(1), "https://grok.com/connectors-oauth-exchange-code/"] },
  },
  "VS Code": {
    metadata: {
      redirect_uris: VSCODE,
      client_uri: "https://code.visualstudio.com",
      application_type: "native",
      grant_types: [...STANDARD, DEVICE],
    },
    kept: VSCODE.slice(1),
    redirect: "http://127.0.0.1:49152/",
  },
  "VS Code, by document": {
    id: "https://vscode.dev/oauth/client-metadata.json",
    metadata: { redirect_uris: [VSCODE[1], VSCODE[3]], grant_types: [...STANDARD, DEVICE] },
  },
  "Codex, with no resource and another loopback name": {
    metadata: { redirect_uris: ["http://127.0.0.1:4000/callback/x1"] },
    redirect: "http://localhost:4001/callback/x1",
    resource: () => undefined,
  },
  "Codex, by document, with the resource doubled": {
    id: "https://chatgpt.com/oauth/codex/client.json",
    metadata: { redirect_uris: PORTLESS, application_type: "native" },
    redirect: "http://127.0.0.1:4002/callback",
    resource: (endpoint) => [endpoint, endpoint],
  },
  "Gemini CLI": {
    metadata: { redirect_uris: ["http://localhost:7777/oauth/callback"], scope: "" },
    scope: "",
    resource: (endpoint) => new URL(endpoint).origin,
  },
  "MCP Inspector": {
    metadata: {
      redirect_uris: ["http://localhost:6274/oauth/callback", "http://localhost:6274/oauth/callback/debug"],
      scope: "",
      application_type: "native",
    },
    headers: ORIGIN,
  },
  "mcp-remote": {
    metadata: { redirect_uris: ["http://localhost:3334/oauth/callback"], software_id: "x", software_version: "1" },
    scope: "openid email profile",
  },
};

const complete = (client_name, metadata) => ({
  client_name,
  grant_types: STANDARD,
  response_types: ["code"],
  token_endpoint_auth_method: "none",
  ...metadata,
});
const documents = Object.entries(PROFILES).filter(([, { id }]) => id);
const { url } = await startStack((url) => ({
  mcpServers: { demo: everything },
  serverAuth: oauthAuth(url, {
    scopesSupported: ["tools"],
    redirectUriAllowlist: [
      CLAUDE,
      CHATGPT,
      "https://chatgpt.com/connector/oauth/*",
      CURSOR[1],
      VSCODE[1],
      "http://localhost/*",
      "http://127.0.0.1/*",
    ],
    clientDocuments: Object.fromEntries(
      documents.map(([name, { id, metadata }]) => [id, complete(name, { client_id: id, ...metadata })]),
    ),
  }),
}));

it.each(Object.entries(PROFILES))(
  "%s connects",
  async (name, { id, metadata, kept = metadata.redirect_uris, headers = {}, ...profile }) => {
    const replies = [];
    const ask = async (address, body?, more = {}) =>
      replies[replies.push(await send(address, body, { headers: { ...headers, ...more } })) - 1];
    const challenge = (await ask(`${url}/mcp`, initialize())).headers["www-authenticate"];
    const described = (await ask(/resource_metadata="(.*?)"/.exec(challenge)[1])).json;
    const server = (await ask(`${described.authorization_servers[0]}/.well-known/oauth-authorization-server`)).json;
    expect([described.resource, server.issuer]).toEqual([`${url}/mcp`, described.authorization_servers[0]]);
    expect([server.client_id_metadata_document_supported, server.token_endpoint_auth_methods_supported]).toEqual([
      true,
      expect.arrayContaining(["none"]),
    ]);

    const {
      client_id,
      client_secret,
      redirect_uris = kept,
    } = id ? { client_id: id } : (await ask(server.registration_endpoint, complete(name, metadata))).json;
    expect([redirect_uris, Boolean(client_secret)]).toEqual([
      kept,
      metadata.token_endpoint_auth_method === "client_secret_post",
    ]);
    const app = driver(url, client_id, { client_secret, redirect_uri: profile.redirect ?? kept[0] });
    const resource = profile.resource ? profile.resource(described.resource) : described.resource;
    const { status, back } = await app.authorize({ resource, scope: profile.scope, ...profile.extra });
    expect([status, back.iss]).toEqual([303, server.issuer]);

    const first = (await app.redeem(back.code, { resource })).json;
    const { access_token } = (await app.refresh(first.refresh_token, { scope: profile.scope })).json;
    expect((await ask(`${url}/mcp`, request("tools/list"), bearer(access_token))).text).toContain("demo__echo");
    if (headers.origin) expect(replies.filter((reply) => !reply.headers["access-control-allow-origin"])).toEqual([]);
  },
);
