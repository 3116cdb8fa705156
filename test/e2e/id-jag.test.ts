import { Client, CrossAppAccessProvider, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { decodeJwt, SignJWT } from "jose";
import { expect, it } from "vitest";
import { everything } from "../support/backends.js";
import { newKey, startIssuer } from "../support/issuer.js";
import { CALLBACK, driver, oauthAuth, register } from "../support/oauth.js";
import { atEnd, send, startStack } from "../support/stack.js";

const GRANT = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const DOCUMENT = "https://app.example/client.json";
const idp = await startIssuer();
const { url } = await startStack((url) => ({
  mcpServers: { demo: everything },
  serverAuth: oauthAuth(url, {
    scopesSupported: ["a", "b", "c"],
    enterpriseIssuers: [{ issuer: idp.url }],
    clients: ["app", "other"].map((clientId) => ({ clientId, clientSecret: "s", grantTypes: [GRANT] })),
    clientDocuments: { [DOCUMENT]: { redirect_uris: [CALLBACK], grant_types: ["authorization_code", GRANT] } },
  }),
}));

const jag = (claims = {}, typ = "oauth-id-jag+jwt", { alg, kid, privateKey } = idp.keys[0]) =>
  new SignJWT({
    iss: idp.url,
    sub: "ana",
    aud: url,
    client_id: "app",
    jti: "j",
    iat: 1,
    exp: 2 ** 33,
    groups: ["reader"],
    ...claims,
  })
    .setProtectedHeader({ alg, kid, typ })
    .sign(privateKey);
const redeem = async (assertion, fields = {}, app = driver(url, "app", { client_secret: "s" })) =>
  (await app.post("/token", { grant_type: GRANT, assertion: await assertion, ...fields })).json;

it("the v2 SDK's cross-app access provider gets a token with an ID-JAG, and calls a tool", async () => {
  expect((await send(`${url}/.well-known/oauth-authorization-server`)).json).toMatchObject({
    grant_types_supported: expect.arrayContaining([GRANT]),
    authorization_grant_profiles_supported: ["urn:ietf:params:oauth:grant-profile:id-jag"],
  });
  const assertion = ({ authorizationServerUrl, resourceUrl }) =>
    jag({ aud: authorizationServerUrl, resource: resourceUrl });
  const authProvider = new CrossAppAccessProvider({
    assertion,
    clientId: "app",
    clientSecret: "s",
    expectedIssuer: url,
  });
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { authProvider }));
  atEnd(() => client.close());
  expect((await client.callTool({ name: "demo__echo", arguments: { message: "hi" } })).content[0].text).toBe(
    "Echo: hi",
  );
});

it("keeps to the assertion's resource and scopes, states them, and takes the same one again", async () => {
  const assertion = await jag({ resource: `${url}/mcp`, scope: "a b" });
  for (const [scope, granted] of [
    [undefined, "a b"],
    ["b c", "b"],
  ]) {
    const answer = await redeem(assertion, { scope });
    expect([answer.scope, answer.resource, answer.refresh_token]).toEqual([granted, `${url}/mcp`, undefined]);
    expect(decodeJwt(answer.access_token)).toMatchObject({ sub: "ana", aud: `${url}/mcp`, scope: granted });
  }
  expect((await redeem(assertion, { resource: url })).error).toBe("invalid_target");
});

it.each([
  ["typ", () => jag({}, "JWT")],
  ["audience", () => jag({ aud: "https://other.example" })],
  ["second audience", () => jag({ aud: [url, "https://other.example"] })],
  ["client", () => jag({ client_id: "other" })],
  ["issuer", () => jag({ iss: "https://other.example" })],
  ["key", async () => jag({}, undefined, await newKey("ES256", "k1"))],
  ["expiry", () => jag({ exp: 2 })],
  ["jti", () => jag({ jti: undefined })],
])("refuses a wrong %s", async (_name, make) => {
  expect((await redeem(make())).error).toBe("invalid_grant");
});

it("takes a client by its document, and no public one that registered itself", async () => {
  expect((await redeem(jag({ client_id: DOCUMENT }), {}, driver(url, DOCUMENT))).access_token).toBeDefined();
  const app = await register(url, { grant_types: ["authorization_code", GRANT] });
  expect((await redeem(jag({ client_id: app.client_id }), {}, app)).error).toBe("unauthorized_client");
});
