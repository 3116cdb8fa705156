import { hash } from "node:crypto";
import { text } from "node:stream/consumers";
import { serveHttp } from "./http.js";

/**
 * A backend that is its own authorization server, and can be made to fail. It logs everyone in at once, sends no `iss`,
 * and rotates refresh tokens. `metadata` and `resource` are laid over its two documents.
 */
export async function startAccountBackend() {
  const backend = { metadata: {}, resource: {}, answer: undefined, clients: new Map(), grants: [], revoked: [] };
  const live = new Map();
  let serial = 0;
  const issue = (kind, value) => {
    const secret = `${kind}-${server.port}-${++serial}`;
    live.set(secret, value);
    return secret;
  };
  function token(form, request) {
    const [id, secret] = atob(request.headers.authorization?.slice(6) ?? "").split(":");
    if (form.code !== "none") backend.grants.push({ ...form, secret });
    if (backend.answer) return backend.answer(form);
    if (!backend.clients.has(form.client_id ?? id)) return [401, { error: "invalid_client" }];
    const asked = live.get(form.code ?? form.refresh_token);
    live.delete(form.code ?? form.refresh_token);
    if (!asked || (form.code && asked.code_challenge !== hash("sha256", form.code_verifier, "base64url")))
      return [400, { error: "invalid_grant" }];
    return [200, { access_token: issue("access"), refresh_token: issue("refresh", asked), expires_in: 300 }];
  }
  const paths = {
    "/mcp": () => [401, {}, { "www-authenticate": 'Bearer scope="read"' }],
    "/.well-known/oauth-protected-resource/mcp": () => [200, { resource: `${server.url}/mcp`, ...backend.resource }],
    "/.well-known/oauth-authorization-server": () => [
      200,
      {
        issuer: server.url,
        authorization_endpoint: `${server.url}/authorize`,
        token_endpoint: `${server.url}/token`,
        registration_endpoint: `${server.url}/register`,
        revocation_endpoint: `${server.url}/revoke`,
        ...backend.metadata,
      },
    ],
    "/moved": ({ to }) => [302, {}, { location: to }],
    "/register"() {
      const client_id = issue("client");
      backend.clients.set(client_id, true);
      return [201, { client_id }];
    },
    "/authorize": (query) => [
      302,
      {},
      { location: `${query.redirect_uri}?code=${issue("code", query)}&state=${query.state}` },
    ],
    "/token": token,
    "/revoke": (form) => [200, { count: backend.revoked.push(form.token) }],
  };
  const server = await serveHttp(async (request, response) => {
    const { pathname, search } = new URL(request.url, server.url);
    const fields = Object.fromEntries(new URLSearchParams(search || (await text(request))));
    const [status, body, headers] = (await paths[pathname]?.(fields, request)) ?? [404, {}];
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  });
  return Object.assign(backend, { origin: server.url, url: `${server.url}/mcp` });
}
