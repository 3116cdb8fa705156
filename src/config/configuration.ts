// Made from the schema by `npm run generate`.

/** Editors offer the values. Any text is taken, since a value in a variable has lost its literal type. */
type OneOf<Value> = Value | (string & {});
/** It may hold other tools' keys too. */
type Open<Keys> = Keys | (Keys & { readonly [other: string]: unknown });

type Acl = {
  /** The outcome when nothing matches */
  readonly default?: OneOf<"allow" | "deny"> | undefined;
  /** The rule list; the first match wins */
  readonly rules?: ReadonlyArray<{
    /** Exact subjects; empty or `"*"` is anyone */
    readonly subjects?: ReadonlyArray<string> | undefined;
    /** Exact roles, one of which the caller holds; empty or `"*"` is anyone */
    readonly roles?: ReadonlyArray<string> | undefined;
    /** Globs on the full name, `server__tool` */
    readonly tools: ReadonlyArray<string>;
    /** The outcome when the rule matches */
    readonly policy: OneOf<"allow" | "deny">;
  }> | undefined;
  /** Grants by role */
  readonly roles?: { readonly [name: string]: ReadonlyArray<Grant> } | undefined;
  /** Roles and grants by subject */
  readonly subjects?: { readonly [name: string]: {
    /** Roles on top of the credential's */
    readonly roles?: ReadonlyArray<string> | undefined;
    /** Grants for this subject alone */
    readonly extra?: ReadonlyArray<Grant> | undefined;
  } } | undefined;
  /** Deny ambiguous tools to everyone */
  readonly strictClassification?: boolean | undefined;
};

type Grant = {
  /** Glob on the server's name, or a list of them */
  readonly server: string | ReadonlyArray<string>;
  /** The classes of tool that the grant covers */
  readonly access: OneOf<"read" | "write" | "*">;
  /** Globs on the unprefixed name; empty is all */
  readonly tools?: ReadonlyArray<string> | undefined;
  /** Globs on the unprefixed URI; empty is all */
  readonly resources?: ReadonlyArray<string> | undefined;
  /** Globs on the unprefixed name; empty is all */
  readonly prompts?: ReadonlyArray<string> | undefined;
  /** A CEL condition that must hold too */
  readonly when?: string | undefined;
  /** Deny what the grant matches; wins over every allow */
  readonly deny?: boolean | undefined;
};

/** The content of servers.json. */
export type Configuration = Open<{
  /** The aggregator's backends, by name */
  readonly mcpServers?: { readonly [name: string]: Open<{
    /** Program that speaks MCP on stdio */
    readonly command?: string | undefined;
    /** Its arguments */
    readonly args?: ReadonlyArray<string> | undefined;
    /** Its environment, on top of a minimal base */
    readonly env?: { readonly [name: string]: string } | undefined;
    /** A file of `NAME=value` lines for its environment. `env` wins over it */
    readonly envFile?: string | undefined;
    /** The folder in which it starts. Absent: where mcp-authz started */
    readonly cwd?: string | undefined;
    /** Endpoint of an HTTP server. Also read from `httpUrl` and `serverUrl` */
    readonly url?: string | undefined;
    /** Headers sent to that endpoint */
    readonly headers?: { readonly [name: string]: string } | undefined;
    /** How tokens for that endpoint are obtained */
    readonly auth?: {
      /** How a token is obtained. With the last two, each user [connects their own account](accounts.md) */
      readonly type: OneOf<"client_credentials" | "token_exchange" | "federation" | "user_oauth" | "user_token">;
      /** The token endpoint. Absent, for `token_exchange` only: the built-in server */
      readonly tokenUrl?: string | undefined;
      /** For `federation`: the other domain's issuer, to which the assertion is addressed. For `user_oauth`: the authorization server, in place of the one that the server names */
      readonly issuer?: string | undefined;
      /** The client as which mcp-authz asks. Absent, for `user_oauth` only: it registers itself */
      readonly clientId?: string | undefined;
      /** Its secret */
      readonly clientSecret?: string | undefined;
      /** Send the secret in the body, not with Basic */
      readonly secretInBody?: boolean | undefined;
      /** The scopes to ask for */
      readonly scopes?: ReadonlyArray<string> | undefined;
      /** The `resource` parameter. Absent: the server's URL, unless `audience` is set */
      readonly resource?: string | undefined;
      /** The `audience` parameter */
      readonly audience?: string | undefined;
    } | undefined;
    /** Leave the server out. `"enabled": false` says the same */
    readonly disabled?: boolean | undefined;
    /** Globs of the only tools that are listed and callable. Absent: all */
    readonly includeTools?: ReadonlyArray<string> | undefined;
    /** Globs of tools that are neither listed nor callable. Also read from `disabledTools` */
    readonly excludeTools?: ReadonlyArray<string> | undefined;
    /** Its own limit on a call: a duration such as `90s`, or a [number](configuration.md#timeouts) */
    readonly timeout?: string | number | null | undefined;
    /** Whether all clients share one connection or process, or each user or session has its own. Absent: a session for each user where an HTTP server issues session ids, and otherwise shared */
    readonly connection?: OneOf<"shared" | "user" | "session"> | undefined;
    /** Most of those. Beyond it, the one that has been idle longest is closed. Absent: 200 processes, or 10,000 HTTP sessions */
    readonly maxConnections?: number | undefined;
    /** How long it stays up unused: a duration such as `5m`, `never`, or (absent) `adaptive` */
    readonly idle_timeout?: string | number | null | undefined;
    /** Under `adaptive`, for fewer than 5 calls an hour. Absent: `1m` */
    readonly min_idle_timeout?: string | number | null | undefined;
    /** Under `adaptive`, for more than 20 calls an hour. Absent: `5m` */
    readonly max_idle_timeout?: string | number | null | undefined;
    /** Overrides of the read/write classifier */
    readonly tool_acl?: {
      /** Globs of tools to class as read */
      readonly read?: ReadonlyArray<string> | undefined;
      /** Globs of tools to class as write; wins when both lists match */
      readonly write?: ReadonlyArray<string> | undefined;
    } | null | undefined;
    /** Not supported: such a server is skipped with a warning */
    readonly cli?: boolean | undefined;
  }> } | undefined;
  /** Direct routes, added to `/mcp` and `/servers/NAME/mcp` */
  readonly routes?: ReadonlyArray<{
    /** Exact request path */
    readonly path: string;
    /** Request host; any port matches unless one is given. Absent: every host */
    readonly host?: string | undefined;
    /** The server's name in the policy */
    readonly server: string;
    /** Where `envoy-config` and `--standalone` send the route. It is also asked for its tools */
    readonly upstream?: string | undefined;
    /** Open a session at `upstream` to learn its tools. Without it, pins, the lock and names class them */
    readonly askUpstream?: boolean | undefined;
    /** Show each caller only the tools, prompts and resources that it may use. Envoy needs the ext_proc filter */
    readonly filterLists?: boolean | undefined;
    /** Pass the client's credential to the server */
    readonly forwardCredential?: boolean | undefined;
    /** Set `x-envoy-internal: allowed-by-mcp-authz` on allowed requests, for a gateway's rule to match on */
    readonly markAllowed?: boolean | undefined;
    /** Overrides of the read/write classifier, for this server name on every route */
    readonly tool_acl?: {
      /** Globs of tools to class as read */
      readonly read?: ReadonlyArray<string> | undefined;
      /** Globs of tools to class as write; wins when both lists match */
      readonly write?: ReadonlyArray<string> | undefined;
    } | null | undefined;
  }> | undefined;
  /** Authentication and policy */
  readonly serverAuth?: {
    /** Credential kinds, tried in order. Empty: everyone is `anonymous` */
    readonly providers?: ReadonlyArray<OneOf<"none" | "bearer" | "forwarded" | "jwt" | "introspection" | "oauth_as" | "workload">> | undefined;
    /** The address that clients use, without `/mcp`. Absent: `oauthAs.issuerUrl`, else taken from each request */
    readonly publicUrl?: string | undefined;
    /** Check itself answers with the protected-resource metadata, where no HTTP service can be reached */
    readonly answerDiscovery?: boolean | undefined;
    /** Static tokens */
    readonly bearer?: {
      /** Each token's subject, or an object */
      readonly tokens: { readonly [name: string]: string | {
        /** Who holds the token */
        readonly subject: string;
        /** The holder's roles */
        readonly roles?: ReadonlyArray<string> | undefined;
        /** The token's scopes */
        readonly scopes?: ReadonlyArray<string> | undefined;
      } };
    } | null | undefined;
    /** Identity headers from a login proxy */
    readonly forwarded?: {
      /** Header that names the user */
      readonly header?: string | undefined;
      /** Header with the user's roles, comma-separated */
      readonly groups_header?: string | undefined;
      /** Peers whose headers are believed */
      readonly trustedSourceCidrs?: ReadonlyArray<string> | undefined;
    } | null | undefined;
    /** Tokens of outside issuers */
    readonly jwt?: {
      /** Issuers whose tokens are accepted */
      readonly issuers: ReadonlyArray<{
        /** The `iss` claim, byte for byte */
        readonly issuer: string;
        /** Sets the defaults of the other keys for this provider */
        readonly preset?: OneOf<"auth0" | "entra" | "okta" | "cognito" | "keycloak" | "dex" | "google" | "cloudflare-access" | "pomerium"> | undefined;
        /** Claim with the subject; of several, the first that is there. Absent: `sub` */
        readonly subjectClaim?: string | ReadonlyArray<string> | undefined;
        /** Claims with the roles, each a literal name or else a dotted path. Absent: `groups` */
        readonly rolesClaim?: string | ReadonlyArray<string> | undefined;
        /** Whether a roles claim that is one string is split at commas. Absent: unless it is an LDAP name, or is named whole in this file */
        readonly splitRoles?: boolean | undefined;
        /** Put before each subject, to keep issuers apart */
        readonly subjectPrefix?: string | undefined;
        /** The roles that stand for each of the provider's values */
        readonly roleMap?: { readonly [name: string]: string | ReadonlyArray<string> } | undefined;
        /** Put before each value that is not in `roleMap` */
        readonly rolePrefix?: string | undefined;
        /** Let in only users with a verified email address in one of these */
        readonly allowedDomains?: ReadonlyArray<string> | undefined;
        /** Let in only users with one of these values, before any mapping */
        readonly allowedGroups?: ReadonlyArray<string> | undefined;
        /** The `aud` claim, or a list of accepted ones */
        readonly audience?: string | ReadonlyArray<string> | undefined;
        /** Accept only tokens of these clients. With it, `audience` may be left out */
        readonly clientIds?: ReadonlyArray<string> | undefined;
        /** Where the keys are. Absent: discovered from the issuer */
        readonly jwksUri?: string | undefined;
        /** Scopes that clients are told to ask this issuer for. Absent: those of MCP that its metadata lists, for `jwt` */
        readonly scopesSupported?: ReadonlyArray<string> | undefined;
        /** Header that holds the bare token. Absent: `Authorization: Bearer` */
        readonly header?: string | undefined;
      }>;
    } | null | undefined;
    /** Opaque tokens of an outside issuer */
    readonly introspection?: {
      /** The `iss` claim, byte for byte */
      readonly issuer: string;
      /** Sets the defaults of the other keys for this provider */
      readonly preset?: OneOf<"auth0" | "entra" | "okta" | "cognito" | "keycloak" | "dex" | "google" | "cloudflare-access" | "pomerium"> | undefined;
      /** Claim with the subject; of several, the first that is there. Absent: `sub` */
      readonly subjectClaim?: string | ReadonlyArray<string> | undefined;
      /** Claims with the roles, each a literal name or else a dotted path. Absent: `groups` */
      readonly rolesClaim?: string | ReadonlyArray<string> | undefined;
      /** Whether a roles claim that is one string is split at commas. Absent: unless it is an LDAP name, or is named whole in this file */
      readonly splitRoles?: boolean | undefined;
      /** Put before each subject, to keep issuers apart */
      readonly subjectPrefix?: string | undefined;
      /** The roles that stand for each of the provider's values */
      readonly roleMap?: { readonly [name: string]: string | ReadonlyArray<string> } | undefined;
      /** Put before each value that is not in `roleMap` */
      readonly rolePrefix?: string | undefined;
      /** Let in only users with a verified email address in one of these */
      readonly allowedDomains?: ReadonlyArray<string> | undefined;
      /** Let in only users with one of these values, before any mapping */
      readonly allowedGroups?: ReadonlyArray<string> | undefined;
      /** The endpoint. Absent: discovered from the issuer */
      readonly url?: string | undefined;
      /** The `aud` in the answer, or a list of accepted ones */
      readonly audience?: string | ReadonlyArray<string> | undefined;
      /** Accept only tokens of these clients. With it, `audience` may be left out */
      readonly clientIds?: ReadonlyArray<string> | undefined;
      /** Scopes that clients are told to ask this issuer for. Absent: those of MCP that its metadata lists, for `jwt` */
      readonly scopesSupported?: ReadonlyArray<string> | undefined;
      /** The client as which mcp-authz asks */
      readonly clientId?: string | undefined;
      /** Its secret */
      readonly clientSecret?: string | undefined;
      /** Send the secret in the body, not with Basic */
      readonly secretInBody?: boolean | undefined;
      /** Ask the userinfo endpoint. Every token of the issuer is then accepted, whatever it was issued for */
      readonly userinfoWithoutAudienceCheck?: boolean | undefined;
      /** How long an answer is used, and so how late a revocation shows */
      readonly cacheSeconds?: number | undefined;
      /** Most lookups of tokens that were never accepted; beyond it, 503 */
      readonly maxLookupsPerSecond?: number | undefined;
    } | null | undefined;
    /** Workloads of the mesh, known by their client certificates */
    readonly workload?: {
      /** SPIFFE IDs that need no token. A `*` is one segment, or the end of a service account's name */
      readonly principals: { readonly [name: string]: {
        /** The roles of the workloads that match */
        readonly roles?: ReadonlyArray<string> | undefined;
      } };
    } | null | undefined;
    /** The built-in authorization server */
    readonly oauthAs?: {
      /** The public URL of this server */
      readonly issuerUrl: string;
      /** HS256 key. Beside `signingKeys`, it only verifies */
      readonly jwtSecret?: string | undefined;
      /** HS256 keys that only verify */
      readonly previousJwtSecrets?: ReadonlyArray<string> | undefined;
      /** Private keys: PEM, a JWK, or the name of a file with either. The first signs; all verify */
      readonly signingKeys?: ReadonlyArray<string | { readonly [name: string]: unknown }> | undefined;
      /** Private keys that only verify, and are published */
      readonly previousSigningKeys?: ReadonlyArray<string | { readonly [name: string]: unknown }> | undefined;
      /** Peers whose user header `/authorize` believes */
      readonly trustedSourceCidrs?: ReadonlyArray<string> | undefined;
      /** Run with neither `upstreams` nor `trustedSourceCidrs`: nobody can log in, and `token create` makes tokens */
      readonly tokensOnly?: boolean | undefined;
      /** Header that names the user */
      readonly trustedUserHeader?: string | undefined;
      /** Header with the user's groups */
      readonly trustedGroupsHeader?: string | undefined;
      /** Header with the user's verified email address, for clients with the scope `email` */
      readonly trustedEmailHeader?: string | undefined;
      /** Where codes may be sent: exact, with a trailing `*`, or with `*` for one path segment */
      readonly redirectUriAllowlist: ReadonlyArray<string>;
      /** MCP servers elsewhere for which tokens are issued */
      readonly resources?: ReadonlyArray<string> | undefined;
      /** Lifetime of an access token */
      readonly accessTokenTtlSeconds?: number | undefined;
      /** Lifetime of a refresh token */
      readonly refreshTokenTtlSeconds?: number | undefined;
      /** Time from a login until the next is needed. Absent: `refreshTokenTtlSeconds`, but at least 90 days */
      readonly refreshFamilyTtlSeconds?: number | undefined;
      /** How long a login is refreshed without its provider's word. After that, refreshes get 503 */
      readonly upstreamOutageSeconds?: number | undefined;
      /** Longest lifetime of a new personal token. Absent: it need not expire */
      readonly personalTokenMaxTtlSeconds?: number | undefined;
      /** Lifetime of a code */
      readonly authorizationCodeTtlSeconds?: number | undefined;
      /** How long a spent refresh token still gets the same successor */
      readonly refreshReuseGraceSeconds?: number | undefined;
      /** Scopes that are advertised, and given when none is asked for */
      readonly scopesSupported?: ReadonlyArray<string> | undefined;
      /** Roles added to every token */
      readonly injectedRoles?: ReadonlyArray<string> | undefined;
      /** When users are asked */
      readonly consent?: OneOf<"unverified" | "always" | "never"> | undefined;
      /** Pre-registered clients */
      readonly clients?: ReadonlyArray<{
        /** Its id */
        readonly clientId: string;
        /** What users are shown */
        readonly clientName?: string | undefined;
        /** Its secret. With neither this nor `jwks`, the client is public */
        readonly clientSecret?: string | undefined;
        /** Its keys, for `private_key_jwt` */
        readonly jwks?: Open<{
          /** Public keys, as JWKs */
          readonly keys: ReadonlyArray<{ readonly [name: string]: unknown }>;
        }> | undefined;
        /** Where codes may be sent; the allowlist does not apply */
        readonly redirectUris?: ReadonlyArray<string> | undefined;
        /** Absent: the code and refresh grants if it has `redirectUris`, else `client_credentials` */
        readonly grantTypes?: ReadonlyArray<OneOf<"authorization_code" | "refresh_token" | "client_credentials" | "urn:ietf:params:oauth:grant-type:token-exchange" | "urn:ietf:params:oauth:grant-type:jwt-bearer">> | undefined;
        /** Its roles under `client_credentials` */
        readonly roles?: ReadonlyArray<string> | undefined;
        /** Those for which it may exchange tokens */
        readonly audiences?: ReadonlyArray<string> | undefined;
        /** The most that it can get. Absent: what any client can */
        readonly scopes?: ReadonlyArray<string> | undefined;
      }> | undefined;
      /** Client ID Metadata Documents by URL, used in place of fetching them */
      readonly clientDocuments?: { readonly [name: string]: Open<{
        /** Shown on the consent page */
        readonly client_name?: string | null | undefined;
        /** Where codes may be sent */
        readonly redirect_uris: ReadonlyArray<string>;
        /** Absent: `authorization_code` and `refresh_token` */
        readonly grant_types?: ReadonlyArray<string> | null | undefined;
        /** Absent: `none` */
        readonly token_endpoint_auth_method?: string | null | undefined;
        /** Other methods that it can use */
        readonly token_endpoint_auth_methods_supported?: ReadonlyArray<string> | null | undefined;
        /** Its keys, for `private_key_jwt` */
        readonly jwks?: Open<{
          /** Public keys, as JWKs */
          readonly keys: ReadonlyArray<{ readonly [name: string]: unknown }>;
        }> | null | undefined;
        /** Where they are */
        readonly jwks_uri?: string | null | undefined;
      }> } | undefined;
      /** OpenID providers at which users log in */
      readonly upstreams?: ReadonlyArray<{
        /** The `iss` claim, byte for byte */
        readonly issuer: string;
        /** Sets the defaults of the other keys for this provider */
        readonly preset?: OneOf<"auth0" | "entra" | "okta" | "cognito" | "keycloak" | "dex" | "google" | "cloudflare-access" | "pomerium"> | undefined;
        /** Claim with the subject; of several, the first that is there. Absent: `sub` */
        readonly subjectClaim?: string | ReadonlyArray<string> | undefined;
        /** Claims with the roles, each a literal name or else a dotted path. Absent: `groups` */
        readonly rolesClaim?: string | ReadonlyArray<string> | undefined;
        /** Whether a roles claim that is one string is split at commas. Absent: unless it is an LDAP name, or is named whole in this file */
        readonly splitRoles?: boolean | undefined;
        /** Put before each subject, to keep issuers apart */
        readonly subjectPrefix?: string | undefined;
        /** The roles that stand for each of the provider's values */
        readonly roleMap?: { readonly [name: string]: string | ReadonlyArray<string> } | undefined;
        /** Put before each value that is not in `roleMap` */
        readonly rolePrefix?: string | undefined;
        /** Let in only users with a verified email address in one of these */
        readonly allowedDomains?: ReadonlyArray<string> | undefined;
        /** Let in only users with one of these values, before any mapping */
        readonly allowedGroups?: ReadonlyArray<string> | undefined;
        /** What users pick it by */
        readonly name: string;
        /** The client that you registered there, with the redirect `ISSUER_URL/oauth/callback` */
        readonly clientId: string;
        /** Its secret */
        readonly clientSecret?: string | undefined;
        /** Absent: `openid profile email offline_access`, as far as they are supported */
        readonly scopes?: ReadonlyArray<string> | undefined;
        /** More parameters for its authorization request */
        readonly parameters?: { readonly [name: string]: string } | undefined;
      }> | undefined;
      /** Issuers whose ID-JAGs are accepted */
      readonly enterpriseIssuers?: ReadonlyArray<{
        /** The `iss` claim, byte for byte */
        readonly issuer: string;
        /** Sets the defaults of the other keys for this provider */
        readonly preset?: OneOf<"auth0" | "entra" | "okta" | "cognito" | "keycloak" | "dex" | "google" | "cloudflare-access" | "pomerium"> | undefined;
        /** Claim with the subject; of several, the first that is there. Absent: `sub` */
        readonly subjectClaim?: string | ReadonlyArray<string> | undefined;
        /** Claims with the roles, each a literal name or else a dotted path. Absent: `groups` */
        readonly rolesClaim?: string | ReadonlyArray<string> | undefined;
        /** Whether a roles claim that is one string is split at commas. Absent: unless it is an LDAP name, or is named whole in this file */
        readonly splitRoles?: boolean | undefined;
        /** Put before each subject, to keep issuers apart */
        readonly subjectPrefix?: string | undefined;
        /** The roles that stand for each of the provider's values */
        readonly roleMap?: { readonly [name: string]: string | ReadonlyArray<string> } | undefined;
        /** Put before each value that is not in `roleMap` */
        readonly rolePrefix?: string | undefined;
        /** Let in only users with a verified email address in one of these */
        readonly allowedDomains?: ReadonlyArray<string> | undefined;
        /** Let in only users with one of these values, before any mapping */
        readonly allowedGroups?: ReadonlyArray<string> | undefined;
        /** Where the keys are. Absent: discovered from the issuer */
        readonly jwksUri?: string | undefined;
      }> | undefined;
      /** Dynamic registration */
      readonly registration?: {
        /** Whether clients may register themselves */
        readonly enabled?: boolean | undefined;
        /** Most registrations, document fetches, assertions, wrong secrets and upstream logins, each, from one address */
        readonly perMinute?: number | undefined;
        /** Most registered clients */
        readonly maxClients?: number | undefined;
        /** How long a client that never logged anyone in is kept */
        readonly unusedSeconds?: number | undefined;
      } | undefined;
    } | null | undefined;
    /** Who may use what. Absent: every authenticated caller may use everything */
    readonly acl?: Acl | null | undefined;
    /** A candidate ACL, whose disagreements are recorded and change nothing */
    readonly shadowAcl?: Acl | null | undefined;
    /** The file of `tools lock`. A tool that is not in it as it now is gets hidden and denied */
    readonly toolLock?: string | {
      /** The file */
      readonly path: string;
      /** Servers that are not held to it */
      readonly except?: ReadonlyArray<string> | undefined;
    } | undefined;
    /** Scopes that requests need; every rule that matches counts */
    readonly scopes?: ReadonlyArray<{
      /** Globs on the JSON-RPC method; empty is all */
      readonly methods?: ReadonlyArray<string> | undefined;
      /** Globs on the full name of the tool, prompt or resource; empty is all */
      readonly tools?: ReadonlyArray<string> | undefined;
      /** The scopes needed, all of them */
      readonly require: ReadonlyArray<string>;
    }> | undefined;
    /** The scopes that each scope implies */
    readonly scopeHierarchy?: { readonly [name: string]: ReadonlyArray<string> } | undefined;
    /** Limits on each principal's calls */
    readonly rateLimits?: ReadonlyArray<{
      /** Whom it is for; empty is everyone */
      readonly subjects?: ReadonlyArray<string> | undefined;
      /** Roles, one of which the caller holds; empty is everyone */
      readonly roles?: ReadonlyArray<string> | undefined;
      /** Globs on the full name of what counts; empty is all */
      readonly tools?: ReadonlyArray<string> | undefined;
      /** Most calls, reads and prompt gets in a window, for each principal; `null` for no limit */
      readonly limit: number | null;
      /** Such as `10s`, `1h` or `7d`. It opens at the first call */
      readonly window?: string | number | undefined;
    }> | undefined;
    /** Calls that a person must approve; the first rule that selects one counts */
    readonly approvals?: ReadonlyArray<{
      /** Globs on the full name, `server__tool` */
      readonly tools: ReadonlyArray<string>;
      /** The classes of tool that it selects */
      readonly access?: OneOf<"read" | "write" | "*"> | undefined;
      /** Roles, one of which the caller holds; empty is everyone */
      readonly roles?: ReadonlyArray<string> | undefined;
      /** Whose calls it selects; empty is everyone's */
      readonly subjects?: ReadonlyArray<string> | undefined;
      /** A CEL condition. The call is selected unless it is false */
      readonly when?: string | undefined;
      /** Who may approve, or `"self"`: the caller, in a browser */
      readonly approvers: OneOf<"self"> | {
        /** Roles whose holders may approve; `"*"` is anyone but the caller */
        readonly roles?: ReadonlyArray<string> | undefined;
        /** Subjects who may approve */
        readonly subjects?: ReadonlyArray<string> | undefined;
      };
      /** How long after the first call it can be approved and repeated */
      readonly expires?: string | number | undefined;
    }> | undefined;
    /** Is posted a message for Slack about each new request for approval */
    readonly approvalWebhook?: string | undefined;
    /** Hops to skip in `X-Forwarded-For`, for throttles and the audit. They cannot name a user */
    readonly trustedProxies?: ReadonlyArray<string> | undefined;
    /** Invalid tokens from one address, beyond which they get 429 */
    readonly maxFailuresPerMinute?: number | undefined;
    /** HTTP status of an ACL denial */
    readonly denyStatus?: number | undefined;
    /** JSON-RPC methods unknown to mcp-authz that a caller may send to a server on which they have an allow */
    readonly allowedMethods?: ReadonlyArray<string> | undefined;
    /** Browser origins allowed beside that of `publicUrl`. Absent: loopback origins */
    readonly allowedOrigins?: ReadonlyArray<string> | undefined;
    /** Key of `x-mcp-assertion`, needed when parts run apart. Absent: random at each start */
    readonly assertionSecret?: string | undefined;
    /** Keys of `x-mcp-assertion` that are accepted, and never used to sign */
    readonly previousAssertionSecrets?: ReadonlyArray<string> | undefined;
    /** Bounds on a request */
    readonly limits?: {
      /** A body must be shorter than this. Raising it needs a restart, and the same value in Envoy */
      readonly maxBodyBytes?: number | undefined;
      /** Most bytes of headers that the proxy passes on, the caller's roles included: Envoy's `max_request_headers_kb` */
      readonly maxHeaderBytes?: number | undefined;
      /** Deepest nesting of a body */
      readonly maxJsonDepth?: number | undefined;
      /** Most messages in a batch */
      readonly maxBatchSize?: number | undefined;
    } | undefined;
  } | undefined;
  /** Where state is kept. A change of address needs a restart */
  readonly store?: {
    /** `postgres://…`, `sqlite:FILE` or `memory:`. Absent: `mcp-authz.db` in the configuration folder */
    readonly url?: string | undefined;
    /** Where replicas share rate limits and session bindings: `redis://…` or `redis+sentinel://…`, or `rediss` for TLS. Absent: each process keeps its own */
    readonly redisUrl?: string | undefined;
    /** How long the built-in server's tokens are accepted while the store cannot be asked for revocations */
    readonly maxStaleSeconds?: number | undefined;
  } | undefined;
  /** The record of decisions and token events */
  readonly audit?: {
    /** Absent: `file` if there is a `path`, else `stdout` */
    readonly output?: OneOf<"file" | "stdout" | "stderr" | "none"> | undefined;
    /** The file, or a folder for `audit.jsonl`, which is also the default */
    readonly path?: string | null | undefined;
    /** Record calls' arguments, which may hold secrets */
    readonly log_arguments?: boolean | undefined;
    /** Have the aggregator record the outcome and duration of each call, read and prompt */
    readonly log_results?: boolean | undefined;
    /** `false` is the same as `"output": "none"` */
    readonly enabled?: boolean | undefined;
    /** Of the `mcp` proxy; ignored */
    readonly index_path?: string | null | undefined;
  } | undefined;
  /** The web console and the management API */
  readonly console?: {
    /** Serve `/console` and `/api` */
    readonly enabled?: boolean | undefined;
    /** Who may have each management scope */
    readonly roles?: {
      /** Roles that may see servers, the policy and recent decisions */
      readonly "mgmt.read"?: ReadonlyArray<string> | undefined;
      /** Roles that may also add, change and delete servers */
      readonly "mgmt.write"?: ReadonlyArray<string> | undefined;
      /** Roles that may also manage clients and everyone's tokens, and reload */
      readonly "mgmt.admin"?: ReadonlyArray<string> | undefined;
    } | undefined;
    /** The servers that may be added: `https://host/path`, with `*.` before the host or `*` after the path */
    readonly serverUrlAllowlist?: ReadonlyArray<string> | undefined;
  } | undefined;
  /** Bounds on the aggregator */
  readonly aggregator?: {
    /** Most client sessions; beyond it, a new one takes the place of an idle one of a user who is over their share, or gets 503 */
    readonly maxSessions?: number | undefined;
    /** Most sessions of one principal; beyond it, its stalest is closed */
    readonly maxSessionsPerUser?: number | undefined;
    /** A session with no request or stream for this long is closed */
    readonly sessionIdleSeconds?: number | undefined;
  } | undefined;
  /** The proxy and the authorities of every outgoing request. Absent: direct */
  readonly outbound?: {
    /** `env` for HTTP_PROXY and HTTPS_PROXY, or the proxy's URL. NO_PROXY holds for both. Absent: direct */
    readonly proxy?: string | undefined;
    /** A PEM file of certificate authorities to trust beside the usual ones */
    readonly caFile?: string | undefined;
    /** Hosts of clients' metadata documents that the proxy is asked for by name, and not by a checked address */
    readonly resolveAtProxy?: ReadonlyArray<string> | undefined;
  } | null | undefined;
}>;
