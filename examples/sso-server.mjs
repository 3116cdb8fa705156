// The tutorial's OpenID provider. It asks for no password, so it listens on loopback alone.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { text } from "node:stream/consumers";
import { Provider } from "oidc-provider";

const PORT = 9443;
const ISSUER = `https://localhost:${PORT}`;
const CLIENT_ID = "mcp-authz";
const GROUPS = new Map([
  ["ana", ["staff"]],
  ["ben", ["staff", "platform"]],
  ["eve", ["guests"]],
]);
const LOGIN_PAGE = `<!doctype html>
<html lang="en"><title>Example SSO</title><h1>Example SSO</h1>
<form method="post"><label>User (ana, ben or eve) <input name="user"></label> <button>Sign in</button></form>`;

const [certFile, keyFile] = process.argv.slice(2);
if (!keyFile || !process.env.SSO_SECRET) {
  console.error("Usage: SSO_SECRET=… node sso-server.mjs CERT_FILE KEY_FILE");
  process.exit(2);
}

const provider = new Provider(ISSUER, {
  clients: [
    {
      client_id: CLIENT_ID,
      client_secret: process.env.SSO_SECRET,
      redirect_uris: ["https://localhost:10000/oauth/callback"],
      grant_types: ["authorization_code", "refresh_token"],
    },
  ],
  claims: { openid: ["sub"], profile: ["groups"] },
  cookies: { keys: [randomUUID()] },
  features: { devInteractions: { enabled: false } },
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  findAccount: (_context, accountId) => ({
    accountId,
    claims: () => ({ sub: accountId, groups: GROUPS.get(accountId) }),
  }),
});

async function logIn(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const accountId = new URLSearchParams(await text(request)).get("user");
  if (!GROUPS.has(accountId)) return response.setHeader("content-type", "text/html").end(LOGIN_PAGE);
  const grant = new provider.Grant({ accountId, clientId: CLIENT_ID });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const serveProtocol = provider.callback();
function serve(request, response) {
  if (!request.url.startsWith("/interaction/")) return serveProtocol(request, response);
  logIn(request, response).catch(() => response.writeHead(400).end("This login has expired. Start it again.\n"));
}

createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }, serve).listen(PORT, "127.0.0.1", () =>
  console.log(`The provider is at ${ISSUER}`),
);
