import { z } from "zod";
import { compileRedirectPattern, parseRedirect } from "../redirect-pattern.js";
import { enterpriseIssuer, upstream } from "./issuers.js";
import { baseUrl, cidr, compiling, count, headerName, httpUrl, name, names, scopes, secret } from "./values.js";

export const ACCESS_TOKEN_TYPE = "urn:ietf:params:oauth:token-type:access_token";
export const TOKEN_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
export const JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer";
export const GRANT_TYPES = [
  "authorization_code",
  "refresh_token",
  "client_credentials",
  TOKEN_EXCHANGE,
  JWT_BEARER,
] as const;

/** The `client_id` of personal tokens. */
export const PERSONAL_CLIENT = "mcp-authz-personal";

/** How long a spent refresh token is taken for a client's own retry, and not for a theft. */
export const REUSE_TOLERANCE_SECONDS = 600;

export const keySet = z.looseObject({
  keys: z
    .array(z.record(z.string(), z.unknown()))
    .min(1, "must list at least one key")
    .refine((keys) => keys.every((key) => key.kty && !key.d && !key.k), "must hold public keys only")
    .describe("Public keys, as JWKs"),
});

/** RFC 7591 metadata, as a registration or a metadata document has it. Fields that nothing here reads are dropped. */
export const clientMetadata = z.object({
  client_name: z.string().nullish().describe("Shown on the consent page"),
  redirect_uris: z.array(z.string()).min(1, "must list at least one URI").describe("Where codes may be sent"),
  grant_types: z.array(z.string()).nullish().describe("Absent: `authorization_code` and `refresh_token`"),
  token_endpoint_auth_method: z.string().nullish().describe("Absent: `none`"),
  token_endpoint_auth_methods_supported: z.array(z.string()).nullish().describe("Other methods that it can use"),
  jwks: keySet.nullish().describe("Its keys, for `private_key_jwt`"),
  jwks_uri: httpUrl.nullish().describe("Where they are"),
});

const client = z
  .strictObject({
    clientId: name.refine((id) => id !== PERSONAL_CLIENT, "is reserved").describe("Its id"),
    clientName: name.optional().describe("What users are shown"),
    clientSecret: name.optional().describe("Its secret. With neither this nor `jwks`, the client is public"),
    jwks: keySet.optional().describe("Its keys, for `private_key_jwt`"),
    redirectUris: z
      .array(z.string().refine((uri) => parseRedirect(uri) && !uri.includes("*"), "must be one plain absolute URI"))
      .default([])
      .describe("Where codes may be sent; the allowlist does not apply"),
    grantTypes: z
      .array(z.enum(GRANT_TYPES))
      .optional()
      .describe("Absent: the code and refresh grants if it has `redirectUris`, else `client_credentials`"),
    roles: names.default([]).describe("Its roles under `client_credentials`"),
    audiences: names.default([]).describe("Those for which it may exchange tokens"),
    scopes: scopes.optional().describe("The most that it can get. Absent: what any client can"),
  })
  .transform((entry) => ({
    ...entry,
    grantTypes: entry.grantTypes ?? (entry.redirectUris.length > 0 ? GRANT_TYPES.slice(0, 2) : ["client_credentials"]),
  }))
  .refine(
    ({ grantTypes, clientSecret, jwks }) =>
      clientSecret || jwks || grantTypes.every((type) => type === "authorization_code" || type === "refresh_token"),
    'needs "clientSecret" or "jwks" for a grant that has no user',
  );

const registration = z.strictObject({
  enabled: z.boolean().default(true).describe("Whether clients may register themselves"),
  perMinute: count
    .default(600)
    .describe(
      "Most registrations, document fetches, assertions, wrong secrets and upstream logins, each, from one address",
    ),
  maxClients: count.default(200_000).describe("Most registered clients"),
  unusedSeconds: count.default(30 * 86_400).describe("How long a client that never logged anyone in is kept"),
});

const privateKeys = z
  .array(z.union([name, z.record(z.string(), z.unknown()).transform((jwk) => JSON.stringify(jwk))]))
  .default(() => []);

export const oauthAs = z
  .strictObject({
    issuerUrl: baseUrl.describe("The public URL of this server"),
    jwtSecret: secret.optional().describe("HS256 key. Beside `signingKeys`, it only verifies"),
    previousJwtSecrets: z.array(secret).default([]).describe("HS256 keys that only verify"),
    signingKeys: privateKeys.describe(
      "Private keys: PEM, a JWK, or the name of a file with either. The first signs; all verify",
    ),
    previousSigningKeys: privateKeys.describe("Private keys that only verify, and are published"),
    trustedSourceCidrs: z.array(cidr).default([]).describe("Peers whose user header `/authorize` believes"),
    tokensOnly: z
      .boolean()
      .default(false)
      .describe(
        "Run with neither `upstreams` nor `trustedSourceCidrs`: nobody can log in, and `token create` makes tokens",
      ),
    trustedUserHeader: headerName.default("x-forwarded-user").describe("Header that names the user"),
    trustedGroupsHeader: headerName.default("x-forwarded-groups").describe("Header with the user's groups"),
    trustedEmailHeader: headerName
      .optional()
      .describe("Header with the user's verified email address, for clients with the scope `email`"),
    redirectUriAllowlist: z
      .array(compiling(compileRedirectPattern))
      .describe("Where codes may be sent: exact, with a trailing `*`, or with `*` for one path segment"),
    resources: z.array(baseUrl).default([]).describe("MCP servers elsewhere for which tokens are issued"),
    accessTokenTtlSeconds: count.default(3600).describe("Lifetime of an access token"),
    refreshTokenTtlSeconds: count.default(2_592_000).describe("Lifetime of a refresh token"),
    refreshFamilyTtlSeconds: count
      .optional()
      .describe("Time from a login until the next is needed. Absent: `refreshTokenTtlSeconds`, but at least 90 days"),
    upstreamOutageSeconds: count
      .default(86_400)
      .describe("How long a login is refreshed without its provider's word. After that, refreshes get 503"),
    personalTokenMaxTtlSeconds: count
      .optional()
      .describe("Longest lifetime of a new personal token. Absent: it need not expire"),
    authorizationCodeTtlSeconds: count.default(60).describe("Lifetime of a code"),
    refreshReuseGraceSeconds: z
      .int()
      .min(0)
      .max(REUSE_TOLERANCE_SECONDS)
      .default(0)
      .describe("How long a spent refresh token still gets the same successor"),
    scopesSupported: scopes.default([]).describe("Scopes that are advertised, and given when none is asked for"),
    injectedRoles: names.default([]).describe("Roles added to every token"),
    consent: z.enum(["unverified", "always", "never"]).default("unverified").describe("When users are asked"),
    clients: z.array(client).default([]).describe("Pre-registered clients"),
    clientDocuments: z
      .record(z.string().startsWith("https://"), clientMetadata)
      .default({})
      .describe("Client ID Metadata Documents by URL, used in place of fetching them"),
    upstreams: z.array(upstream).default([]).describe("OpenID providers at which users log in"),
    enterpriseIssuers: z.array(enterpriseIssuer).default([]).describe("Issuers whose ID-JAGs are accepted"),
    registration: registration.prefault({}).describe("Dynamic registration"),
  })
  .superRefine((config, context) => {
    const refuse = (message: string, ...path: PropertyKey[]): void =>
      context.addIssue({ code: "custom", path, message });
    if (config.jwtSecret === undefined && config.signingKeys.length === 0) {
      refuse('must be at least 32 bytes, unless "signingKeys" is set', "jwtSecret");
    }
    const hasLogin = config.trustedSourceCidrs.length > 0 || config.upstreams.length > 0;
    if (!hasLogin && !config.tokensOnly) refuse("must list at least one CIDR", "trustedSourceCidrs");
    if (hasLogin && config.tokensOnly)
      refuse('must be removed, now that "upstreams" or "trustedSourceCidrs" lets users log in', "tokensOnly");
    if (config.redirectUriAllowlist.length === 0 && config.clients.length === 0) {
      refuse("must list at least one URI", "redirectUriAllowlist");
    }
    for (const [index, { clientId }] of config.clients.entries()) {
      if (config.clients.findIndex((other) => other.clientId === clientId) < index) {
        refuse("is listed twice", "clients", index, "clientId");
      }
    }
    for (const [index, { name }] of config.upstreams.entries()) {
      if (config.upstreams.findIndex((other) => other.name === name) < index)
        refuse("is listed twice", "upstreams", index, "name");
    }
  })
  .transform((config) => {
    // The tokens of this server have one issuer, so their subjects must themselves tell its providers' users apart.
    const sources = [...config.upstreams, ...config.enterpriseIssuers];
    const areSeveral = new Set(sources.map(({ issuer }) => issuer)).size > 1;
    for (const source of sources) {
      const named = config.upstreams.find(({ issuer }) => issuer === source.issuer);
      source.subjectPrefix ??= named?.subjectPrefix ?? (areSeveral ? `${named?.name ?? source.issuer}:` : undefined);
    }
    return config;
  });

export type OauthAsConfig = z.output<typeof oauthAs>;
export type ClientMetadata = z.output<typeof clientMetadata>;
