import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { serveHttp } from "./http.js";

export const AUDIENCE = "https://mcp.example.com/mcp";

export async function newKey(alg, kid?) {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return { alg, kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

/** An issuer whose keys can be changed, and that can be made to fail. */
export async function startIssuer({
  metadataPath = "/.well-known/openid-configuration",
  path = "",
  metadata = {},
} = {}) {
  const issuer = {
    url: "",
    keys: [await newKey("ES256", "k1")],
    down: false,
    keyFetches: 0,
    config: (extra = {}) => ({ issuer: issuer.url, audience: AUDIENCE, ...extra }),
    sign: (claims = {}, { alg, kid, privateKey, typ = undefined } = issuer.keys[0]) =>
      new SignJWT({ iss: issuer.url, aud: AUDIENCE, sub: "ana", exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
        .setProtectedHeader({ alg, kid, typ })
        .sign(privateKey),
  };
  const server = await serveHttp((request, response) => {
    if (issuer.down) return response.writeHead(500).end();
    if (request.url === metadataPath)
      return response
        .setHeader("content-type", "application/json")
        .end(JSON.stringify({ ...metadata, issuer: issuer.url, jwks_uri: `${server.url}/keys` }));
    if (request.url !== "/keys") return response.writeHead(404).end();
    issuer.keyFetches++;
    response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }));
  });
  issuer.url = server.url + path;
  return issuer;
}
