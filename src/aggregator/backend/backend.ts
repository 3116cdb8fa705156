import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { JsonObject } from "../../base/json.js";
import { isAccountAuth } from "../../config/schema/backend-auth.js";
import { actsAsUser, type ServerConfig } from "../../config/schema/servers.js";
import type { Snapshot, UserRequest } from "../../decision/snapshot.js";
import { type Identity, principalOf } from "../../identity/provider.js";
import { LISTS, type ListMethod } from "../../jsonrpc/lists.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import { fingerprint } from "../../policy/fingerprint.js";
import { fullName } from "../../policy/target.js";
import { ToolsByPrincipal } from "../../policy/tools-by-principal.js";
import type { Logger } from "../../telemetry/log.js";
import { Access } from "../access.js";
import type { ClientPeer } from "../client-peer.js";
import { hasAccountChanged, latestChange } from "../credentials/account-tokens.js";
import { BackendCredential, type TokenSources } from "../credentials/credential.js";
import { NoAccount } from "../credentials/no-credential.js";
import { CHANGING_LISTS } from "../protocol/mcp.js";
import { failure } from "../protocol/rpc.js";
import {
  BackendSession,
  type BackendSessionOptions,
  CLOSING_COST,
  type OwningBackend,
  type ServerFeatures,
  type SessionContext,
} from "./backend-session.js";
import { describeFault, errorForClient } from "./faults.js";
import { capabilitiesOfUser } from "./handshake.js";
import type { Items } from "./listing.js";
import { PrivateSessions } from "./private-sessions.js";
import type { RpcConnection } from "./rpc-connection.js";
import { flawsOf } from "./well-formed.js";

export interface BackendObserver {
  /** `undefined` when the server is no longer configured. */
  backendHealth(server: string, up: boolean | undefined): void;
}

/** What all backends share. */
export interface BackendContext extends SessionContext {
  readonly observer: BackendObserver;
  readonly tokens: TokenSources;
}

/** Claude shows no tool at all if one name is outside this. */
const PORTABLE_NAME = /^[\w-]{1,64}$/;
/** How a server that has not been reached is treated. */
const ASSUMED_FEATURES: ServerFeatures = { hasSessions: true, speaksModern: false };
const MAX_PROCESSES = 200;
const MAX_HTTP_SESSIONS = 10_000;

/** Which of a backend's private sessions a client uses, and how that one is opened. */
interface PrivateSessionSpec extends BackendSessionOptions {
  readonly key: string;
}

/** A user's credential is made from their roles and scopes, so tokens that differ in those do not share one. */
const credentialKey = (caller: Identity): string => JSON.stringify([principalOf(caller), caller.roles, caller.scopes]);

/** One configured server, with a session for each set of clients that shares a connection to it. */
export class Backend implements OwningBackend {
  readonly name: string;
  /** A reload may change the keys that do not say which server it is. */
  config: ServerConfig;
  readonly log: Logger;
  readonly context: BackendContext;
  /** Absent where the only credentials are users' own. */
  readonly shared: BackendSession | undefined;
  /** Absent for a process, and for an HTTP server that has not been reached yet. */
  features: ServerFeatures | undefined;
  readonly changedAt: OwningBackend["changedAt"] = {};
  /** For stateless clients, beside a shared session for which the server has issued an id. */
  #sharedModern: BackendSession | undefined;
  readonly #private = new PrivateSessions();
  /** The latest that any private session has listed. It is for reports, and decides nothing. */
  readonly #seen = new LRUCache<string, JsonObject>({ max: 10_000 });
  /** The same for each user. It outlasts their sessions. */
  readonly #seenBy = new ToolsByPrincipal<ToolDescription>();
  /** By user, or under the empty text where all have the same. Its sessions share them, so a token is fetched once. */
  readonly #credentials = new LRUCache<string, BackendCredential>({
    max: MAX_HTTP_SESSIONS,
    memoMethod: () => new BackendCredential(this.name, this.config, this.context.tokens),
  });
  /** Sessions of an account that has since changed, until their calls have ended. */
  readonly #retired = new Set<BackendSession>();
  #fault: Error | undefined;
  #isReplaced = false;

  constructor(name: string, config: ServerConfig, log: Logger, context: BackendContext) {
    this.name = name;
    this.config = config;
    this.log = log.child({ server: name });
    this.context = context;
    this.shared = actsAsUser(config) ? undefined : new BackendSession(this, this.#credentials.memo(""));
  }

  /** A server with sessions may keep a client's state in one. So may one that has not been reached yet. */
  get #sharing(): NonNullable<ServerConfig["connection"]> {
    const { connection, command } = this.config;
    if (connection) return connection;
    return command || this.features?.hasSessions === false ? "shared" : "user";
  }

  #speaksModernTo({ modern }: ClientPeer): boolean {
    return modern && this.features?.hasSessions === true && this.features.speaksModern;
  }

  /** Nothing for a client that uses a shared session. */
  #privateSessionSpec(client: ClientPeer): PrivateSessionSpec | undefined {
    const { session: clientSession, access } = client;
    const { caller } = access;
    const isModern = this.#speaksModernTo(client);
    if (this.shared && (this.#sharing === "shared" || isModern)) return undefined;
    const user = this.shared ? principalOf(caller) : credentialKey(caller);
    if (isModern) return { key: `modern ${user}`, isModern };
    if (this.#sharing === "session" && clientSession && !clientSession.modern)
      return { key: `${clientSession.id} ${user}`, soleClient: clientSession };
    if (this.config.command || client.modern || this.features?.hasSessions === false) return { key: user };
    // A server goes by what its client can do, so a user's clients share a session only if they can do the same.
    const capabilities = capabilitiesOfUser(client);
    return { key: `${fingerprint(capabilities)} ${user}`, capabilities };
  }

  /** The session that a client uses, if it has one yet. */
  existingSession(client: ClientPeer): BackendSession | undefined {
    const spec = this.#privateSessionSpec(client);
    if (spec) return this.#private.get(spec.key);
    return this.#speaksModernTo(client) ? this.#sharedModern : this.shared;
  }

  /** Whether a change that one session has heard of must be announced to this client. */
  concerns(backendSession: BackendSession, client: ClientPeer): boolean {
    if (backendSession.backend !== this) return false;
    const own = this.existingSession(client);
    return own === backendSession || (backendSession === this.shared && !own?.isUp);
  }

  sessionFor(client: ClientPeer): BackendSession {
    const spec = this.#privateSessionSpec(client);
    const backendSession = spec ? this.#privateSession(spec, client.access) : this.#sharedSession(client);
    if (client.session && this.#lastsWithClient(spec)) backendSession.keepOpenFor(client.session);
    return backendSession;
  }

  /** A session that has a client's state, or only an HTTP stream, is not closed under that client for being idle. */
  #lastsWithClient(spec: PrivateSessionSpec | undefined): boolean {
    if (spec?.soleClient) return true;
    if (this.config.command) return false;
    return spec?.capabilities !== undefined || this.config.idle_timeout == null;
  }

  #sharedSession(client: ClientPeer): BackendSession {
    if (!this.#speaksModernTo(client)) return this.shared as BackendSession;
    this.#sharedModern ??= new BackendSession(this, this.#credentials.memo(""), { isModern: true });
    return this.#sharedModern;
  }

  #privateSession(spec: PrivateSessionSpec, access: Access): BackendSession {
    const credential = this.#credentials.memo(this.shared ? "" : credentialKey(access.caller));
    this.#retireIfOutdated(spec.key);
    let backendSession = this.#private.get(spec.key);
    if (!backendSession) {
      const user = principalOf(access.caller);
      const max = this.config.maxConnections ?? (this.config.command ? MAX_PROCESSES : MAX_HTTP_SESSIONS);
      if (!this.#private.makeRoom(user, max)) {
        throw failure(`the server ${JSON.stringify(this.name)} has too many connections`, "too_many_sessions");
      }
      backendSession = new BackendSession(this, credential, spec);
      backendSession.accountAsOf = latestChange(access.snapshot);
      this.#private.add(spec.key, user, backendSession);
    }
    backendSession.access = access;
    backendSession.credential.access = access;
    backendSession.usedAt = Date.now();
    return backendSession;
  }

  /** What a session holds, its lists included, belongs to the account under which it was opened. */
  #retireIfOutdated(key: string): void {
    const backendSession = isAccountAuth(this.config.auth) ? this.#private.get(key) : undefined;
    if (!backendSession?.access || !hasAccountChanged(backendSession.access, backendSession.accountAsOf, this.name))
      return;
    this.#private.detach(key);
    this.#retired.add(backendSession);
    backendSession.handOver();
  }

  /** Lists the tools with this user's credential, for a decision that needs to know them. Never rejects. */
  async learnAs(request: UserRequest, current: () => Snapshot): Promise<void> {
    const { peer, token, caller } = request;
    const access = new Access(request, { audited: { peer, headers: new Map() }, bodyBytes: 0, token }, current);
    try {
      const backendSession = this.#privateSession({ key: credentialKey(caller) }, access);
      this.#remember(backendSession, await backendSession.listings["tools/list"].current());
    } catch {
      // The tools stay unknown, and so are taken for no reads.
    } finally {
      access.endRequest();
    }
  }

  get knowsTools(): boolean {
    return this.#seen.size > 0 || this.shared?.listings["tools/list"].items !== undefined;
  }

  /** With `user`, a principal, it leaves out what only other users' connections have listed. */
  tools(user?: string): JsonObject[] {
    const own = user === undefined ? this.#seen : this.#private.latestOf(user)?.listings["tools/list"].items;
    const tools = this.shared?.listings["tools/list"].items ?? own;
    return tools ? [...tools.values()] : [];
  }

  sharedTool(name: string): JsonObject | undefined {
    return this.shared?.listings["tools/list"].items?.get(name);
  }

  /** With `user`, a principal, it leaves out what only other users' connections have listed. */
  tool(name: string, user?: string): JsonObject | undefined {
    const own = (): unknown => (user === undefined ? this.#seen.get(name) : this.#seenBy.get(user, name));
    return this.sharedTool(name) ?? (own() as JsonObject | undefined);
  }

  #remember({ access }: BackendSession, tools: Items): void {
    if (!access) return;
    const user = principalOf(access.caller);
    for (const [name, tool] of tools) {
      this.#seen.set(name, tool);
      if (!this.sharedTool(name)) this.#seenBy.set(user, name, this.#seenBy.share(tool as unknown as ToolDescription));
    }
  }

  listed(backendSession: BackendSession, method: ListMethod, items: Items, mustNotify: boolean): void {
    if (mustNotify) this.context.events.listChanged?.(LISTS[method].capability, backendSession);
    const flawed = [...items].flatMap(([name, item]) => flawsOf(method, item).map((field) => `${name}: ${field}`));
    if (flawed.length > 0)
      this.log.warn({ method, flawed: flawed.slice(0, 20) }, "malformed items are left out of /mcp");
    if (method !== "tools/list") return;
    if (backendSession === this.shared && this.#private.size > 0) this.changedAt.tools = performance.now();
    if (backendSession !== this.shared) {
      this.#remember(backendSession, items);
      // Check goes by the shared session's list, which may be as old as this one was.
      if (!this.config.command) void this.shared?.refreshTools();
    }
    const names = [...items.keys()]
      .map((name) => fullName(this.name, name))
      .filter((name) => !PORTABLE_NAME.test(name));
    if (names.length > 0 && (backendSession === this.shared || !this.shared)) {
      this.log.warn(
        { tools: names.slice(0, 20) },
        "some clients reject names that are not 1 to 64 letters, digits, _ and -",
      );
    }
  }

  /** Why it last failed, while it is down. */
  get fault(): string | undefined {
    return this.#fault && describeFault(this.#fault);
  }

  /** Why its tools are not known, in words for a client. */
  get outage(): string | undefined {
    const fault = this.#fault ?? this.shared?.listings["tools/list"].fault;
    return fault && !this.knowsTools ? errorForClient(this.name, fault).message : undefined;
  }

  /** They decide which session a client uses. One that moves to another would not hear what its old one finds. */
  #learnFeatures(features: ServerFeatures): void {
    const before = this.features ?? (this.#fault && ASSUMED_FEATURES);
    this.features = features;
    if (!before || isDeepStrictEqual(before, features)) return;
    for (const list of CHANGING_LISTS) this.context.events.listChanged?.(list, this.shared);
  }

  /** With a connection, that one is new. */
  connected(connection?: RpcConnection): void {
    if (connection && !this.config.command && !connection.isStatelessByChoice) {
      const speaksModern = connection.speaksModern ?? this.features?.speaksModern ?? false;
      this.#learnFeatures({ hasSessions: connection.transport.hasSession ?? false, speaksModern });
    }
    this.#fault = undefined;
    if (!this.#isReplaced) this.context.observer.backendHealth(this.name, true);
  }

  failed(cause: Error): void {
    if (cause instanceof NoAccount) return;
    if (this.fault !== describeFault(cause)) this.log.warn({ cause: describeFault(cause) }, "backend is down");
    this.#fault = cause;
    if (!this.#isReplaced) this.context.observer.backendHealth(this.name, false);
  }

  get #sharedSessions(): BackendSession[] {
    return [this.shared, this.#sharedModern].filter((backendSession) => backendSession !== undefined);
  }

  maintain(): void {
    for (const backendSession of this.#sharedSessions) backendSession.maintain();
    if (isAccountAuth(this.config.auth)) for (const key of this.#private.keys()) this.#retireIfOutdated(key);
    void this.#private.removeWhere((backendSession) => backendSession.maintain());
    for (const backendSession of this.#retired) {
      if (backendSession.closingCost === CLOSING_COST.call) continue;
      this.#retired.delete(backendSession);
      void backendSession.close();
    }
  }

  /** Another backend has its name now. Subscribers go there, and what is under way here runs to its end. */
  replace(): void {
    this.#isReplaced = true;
    for (const backendSession of [...this.#sharedSessions, ...this.#private.all()]) backendSession.handOver();
  }

  get isBusy(): boolean {
    return [...this.#sharedSessions, ...this.#private.all()].some(({ isBusy }) => isBusy);
  }

  async close(): Promise<void> {
    await Promise.all([
      ...[...this.#sharedSessions, ...this.#retired].map((backendSession) => backendSession.close()),
      this.#private.removeWhere(() => true),
    ]);
  }
}
