// Each token has the shape that its provider documents. None comes from a live tenant.
import { describe, expect, it, vi } from "vitest";
import { identityObserver } from "../../src/telemetry/identity-observer.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { errorsOf, load } from "../support/config.js";
import { decider, services } from "../support/decide.js";
import { startIssuer } from "../support/issuer.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, request } from "../support/rpc.js";

const signer = await startIssuer();
const TENANT = "11111111-2222-3333-4444-555555555555";
const ENTRA = {
  preset: "entra",
  issuer: `https://login.microsoftonline.com/${TENANT}/v2.0`,
  audience: ["api-guid", "api://mcp"],
};
const COGNITO = { preset: "cognito", issuer: "https://cognito-idp.eu-west-1.amazonaws.com/pool", clientIds: ["app1"] };
const GOOGLE = {
  preset: "google",
  issuer: "https://accounts.google.com",
  audience: "c",
  allowedDomains: ["example.com"],
};
const KEYCLOAK = { preset: "keycloak", issuer: "https://sso.example.com/realms/corp", clientIds: ["cli"] };
const CLOUDFLARE = { preset: "cloudflare-access", issuer: "https://team.cloudflareaccess.com", audience: "tag" };
const POMERIUM = { preset: "pomerium", issuer: "mcp.example.com" };
const HEADERS = { "cloudflare-access": "cf-access-jwt-assertion", pomerium: "x-pomerium-jwt-assertion" };

async function present(issuer, claims, { acl = undefined, shared = services(), header = HEADERS[issuer.preset] } = {}) {
  const ask = decider(
    { serverAuth: { providers: ["jwt"], jwt: { issuers: [{ ...issuer, jwksUri: `${signer.url}/keys` }] }, acl } },
    shared,
  );
  const token = await signer.sign({ iss: issuer.issuer, aud: [issuer.audience].flat()[0], ...claims });
  const { reason, facts, removeHeaders } = await ask(request("ping"), {
    headers: header ? { [header]: token } : bearer(token),
  });
  return { reason, removeHeaders, ...facts.identity };
}

const cognito = { token_use: "access", client_id: "app1", scope: "a b", "cognito:groups": ["dev"] };
const google = { email: "ana@example.com", email_verified: true, hd: "example.com" };

it.each([
  [
    "Auth0",
    {
      preset: "auth0",
      issuer: "https://t.auth0.com",
      audience: "https://api",
      rolesClaim: "https://example.com/roles",
    },
    {
      iss: "https://t.auth0.com/",
      sub: "auth0|1",
      aud: ["https://api", "https://t.auth0.com/userinfo"],
      azp: "c",
      scope: "a b",
      "https://example.com/roles": ["dev"],
    },
    { subject: "auth0|1", roles: ["dev"], scopes: ["a", "b"], client: "c" },
  ],
  [
    "Auth0, by permissions",
    { preset: "auth0", issuer: "https://t.auth0.com/", audience: "a" },
    { permissions: ["read:x"] },
    { roles: ["read:x"] },
  ],
  [
    "Entra ID v2",
    ENTRA,
    { oid: "o", tid: TENANT, azp: "c", scp: "read write", roles: ["app"], groups: ["g"] },
    { subject: "o", roles: ["app", "g"], scopes: ["read", "write"] },
  ],
  [
    "Entra ID v1",
    ENTRA,
    { iss: `https://sts.windows.net/${TENANT}/`, aud: "api://mcp", oid: "o", appid: "c" },
    { issuer: ENTRA.issuer, subject: "o", client: "c" },
  ],
  [
    "Okta",
    { preset: "okta", issuer: "https://o.okta.com/oauth2/default", audience: "api://default" },
    { scp: ["read"], cid: "c", groups: ["dev"] },
    { scopes: ["read"], client: "c", roles: ["dev"] },
  ],
  ["Cognito", COGNITO, cognito, { subject: "ana", roles: ["dev"], scopes: ["a", "b"], client: "app1" }],
  [
    "Keycloak",
    {
      ...KEYCLOAK,
      rolesClaim: ["realm_access.roles", "resource_access.my.app.roles"],
      rolePrefix: "kc:",
      roleMap: { boss: "admin" },
    },
    {
      aud: "account",
      typ: "Bearer",
      azp: "cli",
      realm_access: { roles: ["dev"] },
      resource_access: { "my.app": { roles: ["boss", "constructor"] } },
    },
    { roles: ["kc:dev", "admin", "kc:constructor"] },
  ],
  [
    "Google",
    GOOGLE,
    { iss: "accounts.google.com", ...google },
    { issuer: GOOGLE.issuer, subject: "ana@example.com", roles: [] },
  ],
  [
    "Cloudflare Access",
    CLOUDFLARE,
    { aud: ["tag"], email: "ana@example.com", custom: { groups: ["dev"] } },
    { subject: "ana@example.com", roles: ["dev"], removeHeaders: expect.arrayContaining(["cf-access-jwt-assertion"]) },
  ],
  ["Cloudflare Access, for a service", CLOUDFLARE, { sub: "", common_name: "job.access" }, { subject: "job.access" }],
  [
    "Pomerium",
    POMERIUM,
    { aud: "mcp.example.com", email: "ana@example.com", groups: ["dev"] },
    { subject: "ana@example.com", roles: ["dev"] },
  ],
])("reads a token of %s", async (_name, issuer, claims, identity) => {
  expect(await present(issuer, claims)).toMatchObject({ reason: "allowed", ...identity });
});

it.each([
  ["another Entra tenant", ENTRA, { iss: "https://sts.windows.net/99999999-2222-3333-4444-555555555555/", oid: "o" }],
  ["another Cognito client", COGNITO, { ...cognito, client_id: "app2" }],
  ["a Cognito ID token", COGNITO, { ...cognito, token_use: "id" }],
  ["a Keycloak ID token", KEYCLOAK, { azp: "cli", typ: "ID" }],
  ["a private Google account with a work address", GOOGLE, { ...google, hd: undefined }],
  ["an unverified Google address", GOOGLE, { ...google, email_verified: false }],
  ["another Pomerium route", POMERIUM, { aud: "wiki.example.com" }],
])("refuses %s", async (_name, issuer, claims) => {
  expect((await present(issuer, claims)).reason).toMatch(/invalid_token|wrong_audience/);
});

it("takes a proxy's token only in its own header, and knows where its keys are", async () => {
  expect((await present(CLOUDFLARE, { email: "a@example.com" }, { header: null })).reason).toBe("missing_credential");
  const { issuers } = load({ serverAuth: { jwt: { issuers: [CLOUDFLARE, POMERIUM] } } }).config.serverAuth.jwt;
  expect(issuers.map(({ jwksUri }) => jwksUri)).toEqual([
    `${CLOUDFLARE.issuer}/cdn-cgi/access/certs`,
    "https://mcp.example.com/.well-known/pomerium/jwks.json",
  ]);
});

it("reports missing and overflowed groups, and refuses the latter where a group could deny", async () => {
  const [log, metrics] = [{ warn: vi.fn() }, new Metrics()];
  const shared = services({ observer: identityObserver(log, metrics) });
  const overflowed = { oid: "o", _claim_names: { groups: "src1" } };
  const acl = { roles: { contractors: [{ server: "hr", access: "*", deny: true }] } };
  const reasons = [];
  for (const [claims, options] of [[{ oid: "o", groups: [] }], [{ oid: "o" }], [overflowed], [overflowed, { acl }]]) {
    reasons.push((await present(ENTRA, claims, { shared, ...options })).reason);
  }
  expect(reasons).toEqual(["allowed", "allowed", "allowed", "invalid_token"]);
  expect((await metrics.rolesUnknown.get()).values.map(({ labels, value }) => [labels.problem, value])).toEqual([
    ["missing", 1],
    ["overflow", 2],
  ]);
  expect(log.warn).toHaveBeenCalledTimes(2);
});

describe("the configuration", () => {
  const errors = (issuers, acl?) => errorsOf({ serverAuth: { providers: ["jwt"], jwt: { issuers }, acl } }).join();

  it.each([
    [{ ...GOOGLE, allowedDomains: undefined }, "allowedDomains"],
    [{ ...ENTRA, issuer: "https://login.microsoftonline.com/common/v2.0" }, "one tenant"],
    [{ preset: "okta", issuer: "https://o.okta.com", audience: "a" }, "opaque"],
    [{ ...COGNITO, clientIds: undefined }, "audience: is required"],
  ])("refuses %j", (issuer, message) => {
    expect(errors([issuer])).toContain(message);
  });

  it("refuses Pomerium as an upstream", () => {
    const upstreams = [{ preset: "pomerium", name: "p", issuer: "https://p.example", clientId: "c" }];
    expect(errorsOf({ serverAuth: oauthAuth("https://a.example", { upstreams }) }).join()).toContain(
      "not an OpenID provider",
    );
  });

  it("does not let a subject in the ACL stand for two issuers' users, unless that is written out", () => {
    const acl = { subjects: { ana: {} } };
    expect(errors([COGNITO, KEYCLOAK], acl)).toContain("subjectPrefix");
    expect(errors([COGNITO, { ...KEYCLOAK, subjectPrefix: "kc:" }], acl)).toBe("");
    expect(
      errors(
        [COGNITO, KEYCLOAK].map((issuer) => ({ ...issuer, subjectPrefix: "" })),
        acl,
      ),
    ).toBe("");
  });
});

it("refuses a subject that would pass for another issuer's", async () => {
  const ask = decider({
    serverAuth: { providers: ["jwt"], jwt: { issuers: [signer.config(), { ...KEYCLOAK, subjectPrefix: "kc:" }] } },
  });
  const reason = async (sub) => (await ask(request("ping"), { headers: bearer(await signer.sign({ sub })) })).reason;
  expect([await reason("kc:ana"), await reason("kcana")]).toEqual(["invalid_token", "allowed"]);
});
