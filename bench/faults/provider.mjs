// A real OpenID provider on loopback, which issues JWTs and opaque tokens, and can be taken away.
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { Provider } from "oidc-provider";
import { freePort } from "../../scripts/lib/processes.mjs";
import { postForm } from "../lib/client.mjs";

export async function startProvider() {
  const port = await freePort();
  const issuer = `http://127.0.0.1:${port}`;
  const client = { client_id: "job", client_secret: crypto.randomUUID() };
  const getResourceServerInfo = (_context, audience) => ({
    scope: "",
    audience,
    accessTokenFormat: audience.slice("urn:".length),
  });
  const provider = new Provider(issuer, {
    clients: [{ ...client, grant_types: ["client_credentials"], response_types: [], redirect_uris: [] }],
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      introspection: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: { enabled: true, getResourceServerInfo },
    },
    jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
    extraTokenClaims: () => ({ groups: ["reader"] }),
    ttl: { ClientCredentials: 3600 },
  });
  const server = createServer(provider.callback());
  const start = () => once(server.listen(port, "127.0.0.1"), "listening");
  await start();
  const tokenOf = async (format) =>
    (await postForm(`${issuer}/token`, { ...client, grant_type: "client_credentials", resource: `urn:${format}` })).json
      .access_token;
  const asking = {
    clientId: client.client_id,
    clientSecret: client.client_secret,
    subjectClaim: "client_id",
    cacheSeconds: 1,
  };
  return {
    start,
    stop: () => server.close().closeAllConnections(),
    tokens: { jwt: await tokenOf("jwt"), opaque: await tokenOf("opaque") },
    jwt: { issuers: [{ issuer, audience: "urn:jwt", subjectPrefix: "sso:" }] },
    introspection: { issuer, audience: "urn:opaque", subjectPrefix: "sso:", ...asking },
  };
}
