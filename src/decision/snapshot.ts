import { digest } from "../base/secrets.js";
import type { Config } from "../config/schema/root.js";
import { actsAsUser } from "../config/schema/servers.js";
import { formatToolLock } from "../config/tool-lock.js";
import { AssertionSigner } from "../identity/assertion.js";
import { loginProvider, type ProviderServices, providerChain, type UpstreamObserver } from "../identity/chain.js";
import { compileRemoteAddressReader, type RemoteAddressReader } from "../identity/forwarded-for.js";
import type { KeyRing } from "../identity/issuer-keys.js";
import { OwnTokens } from "../identity/own-tokens.js";
import { PersonalRights } from "../identity/personal-token-rights.js";
import type { Identity, Provider } from "../identity/provider.js";
import { UserReader } from "../identity/user-reader.js";
import { Policy } from "../policy/policy.js";
import { RateLimits } from "../policy/rate-limits.js";
import { toolAclsOf } from "../policy/tool-acl.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import type { Bindings } from "../store/bindings.js";
import type { Counters } from "../store/counters.js";
import type { Store } from "../store/store.js";
import type { UsedIds } from "../store/used-ids.js";
import { compileOrigins } from "./allowed-origins.js";
import { ElicitingClients } from "./approvals/eliciting-clients.js";
import type { AuthFailures } from "./auth-failures.js";
import { HeaderRemover, IdentityHeaders } from "./identity-headers.js";
import { ListRequestCodec } from "./lists/list-request.js";
import { type McpRoute, RouteTable } from "./routes.js";
import type { HttpRequest } from "./types.js";

export interface UserRequest {
  readonly snapshot: Snapshot;
  readonly route: McpRoute;
  readonly caller: Identity;
  readonly peer: string;
  /** The caller's own, for a backend whose `auth` exchanges it. */
  readonly token: string | undefined;
}

/** Asks a backend for its tools with a user's own credential, which is the only way to know them. Never rejects. */
export type LearnAsUser = (request: UserRequest, server: string) => Promise<void>;

/** What a decision needs that outlives a reload. */
export interface Services extends ProviderServices {
  readonly catalog: ToolCatalog;
  readonly bindings: Bindings;
  readonly usedIds: UsedIds;
  readonly counters: Counters;
  readonly authFailures: AuthFailures;
  readonly elicitingClients?: ElicitingClients;
  /** Open whenever the configuration has `oauthAs`. */
  readonly store?: Store | undefined;
  /** Signs assertions where the configuration has no secret for that. */
  readonly processKey: Buffer;
  /** Whether this process runs Check and nothing else. */
  readonly isCheckAlone?: boolean;
  readonly learnAsUser?: LearnAsUser;
  /** Whether a principal has so many records waiting that its next one could not be kept. */
  readonly hasAuditBacklog?: (caller: Identity) => boolean;
}

/** A configuration, compiled. A reload makes a new one, which drops every cached identity with the old. */
export interface Snapshot {
  readonly config: Config;
  readonly routes: RouteTable;
  readonly allowsOrigin: (origin: string) => boolean;
  readonly providers: Provider;
  readonly users: UserReader;
  readonly keyRing: KeyRing;
  readonly observer: UpstreamObserver;
  /** These two are there when the configuration has `oauthAs`. */
  readonly ownTokens: OwnTokens | undefined;
  readonly login: Provider | undefined;
  readonly counters: Counters;
  readonly catalog: ToolCatalog;
  readonly policy: Policy;
  readonly shadow: Policy | undefined;
  readonly rateLimits: RateLimits;
  /** Changes when anything that the policy rests on does. */
  readonly version: string;
  readonly remoteAddressOf: RemoteAddressReader;
  /** Counts a failed authentication. Gives the seconds for which its address is over the limit. */
  countAuthFailure(request: HttpRequest): number;
  hasAuditBacklog(caller: Identity): boolean;
  /** Whether anything depends on the exact numbers in a call's arguments. */
  readonly readsArguments: boolean;
  readonly readsWorkload: boolean;
  /** Whether any backend is reached only with users' own credentials. */
  readonly actsAsUsers: boolean;
  readonly learnAsUser: LearnAsUser | undefined;
  readonly bindings: Bindings;
  readonly usedIds: UsedIds;
  readonly elicitingClients: ElicitingClients;
  readonly headerRemover: HeaderRemover;
  readonly identityHeaders: IdentityHeaders;
  readonly assertions: AssertionSigner;
  readonly listRequests: ListRequestCodec;
}

/** Only these are kept of a token, since they travel in the assertion. Nothing: a condition may read any. */
function claimsReadBy(...policies: (Policy | undefined)[]): string[] | undefined {
  const read = policies.flatMap((policy) => policy?.conditions ?? []).map((condition) => condition.fieldsOf("claims"));
  return read.includes(undefined) ? undefined : [...new Set(read.flatMap((names) => names ?? []))];
}

export function compileSnapshot(config: Config, services: Services): Snapshot {
  const { serverAuth } = config;
  const { acl, shadowAcl, scopes, scopeHierarchy, rateLimits, approvals } = serverAuth;
  const policy = new Policy(config, services.catalog);
  const shadow = shadowAcl && new Policy(config, services.catalog, shadowAcl);
  const users = new UserReader(serverAuth, services.observer, claimsReadBy(policy, shadow));
  const remoteAddressOf = compileRemoteAddressReader(serverAuth);
  const pins = [...toolAclsOf(config)];
  const lock = config.lockedTools && formatToolLock(config.lockedTools);
  const store = services.store as Store;
  const ownTokens =
    serverAuth.oauthAs &&
    new OwnTokens(
      serverAuth.oauthAs,
      store,
      users,
      new PersonalRights(config, store, (held) => policy.scopes.expand(held)),
    );
  const assertionKey = serverAuth.assertionSecret ?? services.processKey;
  const assertions = new AssertionSigner(assertionKey, serverAuth.previousAssertionSecrets);
  return {
    config,
    // With no shared secret, no other process would take a request that this one has allowed.
    routes: new RouteTable(config, !services.isCheckAlone || serverAuth.assertionSecret !== undefined),
    allowsOrigin: compileOrigins(serverAuth),
    providers: providerChain(config, { ...services, users, ownTokens }),
    users,
    keyRing: services.keyRing,
    observer: services.observer,
    ownTokens,
    login: serverAuth.oauthAs && loginProvider(serverAuth.oauthAs, users),
    counters: services.counters,
    catalog: services.catalog,
    policy,
    shadow,
    rateLimits: new RateLimits(rateLimits),
    version: digest(JSON.stringify([acl, scopes, scopeHierarchy, rateLimits, pins, lock, ...approvals])).slice(0, 12),
    remoteAddressOf,
    countAuthFailure: ({ peer, headers }) =>
      services.authFailures.add(
        remoteAddressOf(peer, headers.get("x-forwarded-for")).peer,
        serverAuth.maxFailuresPerMinute,
      ),
    hasAuditBacklog: services.hasAuditBacklog ?? (() => false),
    readsArguments:
      config.audit.log_arguments || approvals.length > 0 || [policy, shadow].some((each) => each?.conditions.length),
    readsWorkload: [policy, shadow].some((each) =>
      each?.conditions.some((condition) => condition.fieldsOf("workload")?.length !== 0),
    ),
    actsAsUsers: Object.values(config.mcpServers).some(actsAsUser),
    learnAsUser: services.learnAsUser,
    bindings: services.bindings,
    usedIds: services.usedIds,
    elicitingClients: services.elicitingClients ?? new ElicitingClients(),
    headerRemover: new HeaderRemover(serverAuth),
    identityHeaders: new IdentityHeaders(assertions),
    assertions,
    listRequests: new ListRequestCodec(assertionKey, serverAuth.previousAssertionSecrets),
  };
}
