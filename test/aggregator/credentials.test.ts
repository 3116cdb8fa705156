import { generateKeyPairSync } from "node:crypto";
import { text } from "node:stream/consumers";
import { createRemoteJWKSet, decodeJwt, jwtVerify } from "jose";
import { describe, expect, it } from "vitest";
import { startHttpBackend } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { errorsOf } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { inProcess } from "../support/in-process.js";
import { startIssuer } from "../support/issuer.js";
import { as, driver, oauthAuth, register } from "../support/oauth.js";
import { puppet } from "../support/puppet.mjs";
import { startStack, toolNames } from "../support/stack.js";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const NAMES = ["service", "here", "outside", "federated", "fixed", "unset"];
const backends = Object.fromEntries(
  await Promise.all(NAMES.map(async (name) => [name, await startHttpBackend({ build: puppet })])),
);
const idp = await startIssuer();
const signingKeys = [generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" })];

const otherConfig = (gateway) => (url) => ({
  serverAuth: oauthAuth(
    url,
    {
      resources: [backends.service.url],
      clients: [
        {
          clientId: "gateway",
          clientSecret: "s",
          grantTypes: ["client_credentials", EXCHANGE],
          audiences: [backends.outside.url],
        },
      ],
    },
    {
      providers: ["jwt"],
      jwt: {
        issuers: [
          idp.config(),
          ...(gateway ? [{ issuer: gateway, audience: `${url}/token`, subjectPrefix: "gw:" }] : []),
        ],
      },
    },
  ),
});
const other = await inProcess(otherConfig());
const asked = [];
const partner = await serveHttp(async (request, response) => {
  const form = Object.fromEntries(new URLSearchParams(await text(request)));
  asked.push(form);
  response.end(
    JSON.stringify({ access_token: `for-${decodeJwt(form.assertion).sub}-${asked.length}`, expires_in: 60 }),
  );
});

const outside = { tokenUrl: `${other.url}/token`, clientId: "gateway", clientSecret: "s" };
const { url } = await startStack((url) => ({
  mcpServers: {
    service: { url: backends.service.url, auth: { type: "client_credentials", ...outside } },
    here: { url: backends.here.url, auth: { type: "token_exchange", clientId: "aggregator" } },
    outside: { url: backends.outside.url, auth: { type: "token_exchange", ...outside } },
    federated: {
      url: backends.federated.url,
      auth: { type: "federation", tokenUrl: partner.url, issuer: "https://partner.example", clientId: "us" },
    },
    refused: { url: backends.service.url, auth: { type: "client_credentials", ...outside, clientSecret: "wrong" } },
    fixed: { url: backends.fixed.url, headers: { Authorization: "Bearer configured" } },
    unset: { url: backends.unset.url, headers: { Authorization: "Bearer " } },
  },
  serverAuth: oauthAuth(
    url,
    {
      signingKeys,
      scopesSupported: ["a", "b"],
      clients: [
        {
          clientId: "aggregator",
          clientSecret: "s",
          grantTypes: [EXCHANGE],
          audiences: [backends.here.url, "urn:api"],
        },
        { clientId: "plain", clientSecret: "s" },
      ],
    },
    { providers: ["oauth_as", "bearer", "jwt"], jwt: { issuers: [idp.config()] } },
  ),
}));
await other.reconfigure(otherConfig(url));

const app = await register(url);
const tokens = {
  ana: await idp.sign({ groups: ["reader"], scope: "a" }),
  ben: (await app.login({}, as("ben"))).access_token,
  reader: "reader-token",
};

/** The tokens that the backend got with each user's calls, five of which are made at once. */
async function presented(server) {
  const users = Object.entries(tokens).map(async ([user, token]) => {
    const client = await talker(`${url}/mcp`, token);
    await Promise.all([1, 2, 3, 4, 5].map(() => client.say(`${server}__say`, { word: `by ${user}` })));
    const calls = backends[server].seen.filter(({ body }) => body.includes(`by ${user}`));
    const [only, ...more] = new Set(calls.map(({ headers }) => headers.authorization?.slice("Bearer ".length)));
    expect([calls.length, more]).toEqual([5, []]);
    return only;
  });
  const found = await Promise.all(users);
  for (const secret of [...Object.values(tokens), "x-mcp-"])
    expect(JSON.stringify(backends[server].seen)).not.toContain(secret);
  return found;
}

it("sends a configured header as it is, and none for an empty one", async () => {
  expect([await presented("fixed"), await presented("unset")]).toEqual([
    Array(3).fill("configured"),
    Array(3).fill(undefined),
  ]);
});

it("shows a backend one service account for everyone", async () => {
  const [token, ...more] = new Set(await presented("service"));
  expect([decodeJwt(token), more]).toMatchObject([{ sub: "client:gateway", aud: backends.service.url }, []]);
});

it("shows a backend each user under its own audience, by an exchange at the built-in server", async () => {
  const keys = createRemoteJWKSet(new URL(`${url}/.well-known/jwks.json`));
  const verified = await Promise.all(
    (await presented("here")).map((token) => jwtVerify(token, keys, { audience: backends.here.url })),
  );
  expect(verified.map(({ payload }) => [payload.sub, payload.scope, payload.act.sub])).toEqual([
    ["ana", "a", "aggregator"],
    ["ben", "a b", "aggregator"],
    ["reader", undefined, "aggregator"],
  ]);
});

it("does the same at an outside server, which gets an outside token or else a voucher", async () => {
  const common = { iss: other.url, aud: backends.outside.url };
  expect((await presented("outside")).map(decodeJwt)).toMatchObject(
    ["ana", "gw:ben", "gw:reader"].map((sub) => ({ ...common, sub })),
  );
});

it("federates with a signed assertion for the other domain, once for each user", async () => {
  expect((await presented("federated")).map((token) => token.split("-")[1])).toEqual(["ana", "ben", "reader"]);
  expect(asked).toHaveLength(3);
  const checks = { issuer: url, audience: "https://partner.example", typ: "oauth-id-jag+jwt" };
  const { payload } = await jwtVerify(
    asked[0].assertion,
    createRemoteJWKSet(new URL(`${url}/.well-known/jwks.json`)),
    checks,
  );
  expect([asked[0].grant_type, payload.client_id, payload.resource]).toEqual([
    "urn:ietf:params:oauth:grant-type:jwt-bearer",
    "us",
    backends.federated.url,
  ]);
});

it("lists the others when no token can be had for one, and keeps the cause from the client", async () => {
  const client = await talker(`${url}/mcp`, "admin-token");
  expect((await toolNames(client)).filter((name) => name.endsWith("__say"))).toEqual(
    NAMES.map((name) => `${name}__say`),
  );
  await expect(client.say("refused__say")).rejects.toThrow(/no token for the server "refused" can be had$/);
});

describe("the token endpoint's exchange", () => {
  const fields = {
    grant_type: EXCHANGE,
    subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    audience: "urn:api",
  };
  const exchange = async (more, client = "aggregator") =>
    (
      await driver(url, client, { client_secret: "s" }).post("/token", {
        ...fields,
        subject_token: tokens.ana,
        ...more,
      })
    ).json;

  it("gives a token that does not outlive the user's, and ends with the user's login", async () => {
    const exp = Math.floor(Date.now() / 1000) + 30;
    const brief = await exchange({ subject_token: await idp.sign({ exp }) });
    expect([decodeJwt(brief.access_token).exp, brief.issued_token_type]).toEqual([exp, fields.subject_token_type]);
    const login = await app.login();
    const { access_token } = await exchange({ subject_token: login.access_token, scope: "b" });
    const about = async () =>
      (await driver(url, "plain", { client_secret: "s" }).post("/introspect", { token: access_token })).json;
    expect(await about()).toMatchObject({ active: true, scope: "b", aud: "urn:api" });
    await app.post("/revoke", { token: login.refresh_token });
    expect(await about()).toEqual({ active: false });
  });

  it.each([
    [{}, "plain", "unauthorized_client"],
    [{ audience: `${url}/mcp` }, undefined, "invalid_target"],
    [{ audience: undefined }, undefined, "invalid_target"],
    [{ scope: "a b" }, undefined, "invalid_scope"],
    [{ subject_token: "junk" }, undefined, "invalid_request"],
    [{ subject_token: "reader-token" }, undefined, "invalid_request"],
    [{ requested_token_type: "urn:ietf:params:oauth:token-type:refresh_token" }, undefined, "invalid_request"],
  ])("refuses %j from %s", async (more, client, error) => {
    expect((await exchange(more, client)).error).toBe(error);
  });
});

it.each([
  [{ type: "client_credentials", clientId: "a" }, "tokenUrl: is required"],
  [{ type: "token_exchange", clientId: "a" }, "oauthAs.clients"],
  [{ type: "federation", clientId: "a", tokenUrl: "https://a.example", issuer: "i" }, "signingKeys"],
  [{ type: "client_credentials", clientId: "a", tokenUrl: "https://a.example", secret: "s" }, "unknown key"],
])("refuses the configuration %j, and ignores another tool's", (auth, message) => {
  const errors = (auth) => errorsOf({ mcpServers: { a: { url: "https://a.example/mcp", auth } } }).join();
  expect([errors(auth), errors({ CLIENT_ID: "x" }), errors("oauth")]).toEqual([
    expect.stringContaining(message),
    "",
    "",
  ]);
});
