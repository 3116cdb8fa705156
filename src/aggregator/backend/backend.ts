import { LRUCache } from "lru-cache";
import type { JsonObject } from "../../base/json.js";
import { actsAsUser, type ServerConfig } from "../../config/schema/servers.js";
import { type Identity, principalOf } from "../../identity/provider.js";
import { fingerprint } from "../../policy/fingerprint.js";
import { fullName } from "../../policy/target.js";
import type { Logger } from "../../telemetry/log.js";
import type { Party } from "../client-peer.js";
import { BackendCredential, type TokenSources } from "../credentials/credential.js";
import type { Changing } from "../protocol/mcp.js";
import { failure } from "../protocol/rpc.js";
import { Link, type LinkOptions } from "./backend-session.js";
import { describeFault, errorForClient } from "./faults.js";
import { capabilitiesOfUser } from "./handshake.js";
import { type Items, LISTS, type ListMethod } from "./listing.js";
import { PrivateLinks } from "./private-sessions.js";
import type { Connection } from "./rpc-connection.js";
import { flawsOf } from "./well-formed.js";

export interface BackendObserver {
  /** `undefined` when the server is no longer configured. */
  backendHealth(server: string, up: boolean | undefined): void;
}

/** What the backends tell the side that faces clients. */
export interface BackendEvents {
  /** With no link, the configuration has changed. */
  listChanged?: (list: Changing, link?: Link) => void;
  taskChanged?: (link: Link, method: string, params: JsonObject) => void;
}

/** What all backends share. */
export interface BackendContext {
  readonly observer: BackendObserver;
  readonly events: BackendEvents;
  readonly tokens: TokenSources;
  readonly connectMs: number;
  readonly requestMs: number;
  /** How long progress can keep a call going. */
  readonly maxRequestMs: number;
}

/** Claude shows no tool at all if one name is outside this. */
const PORTABLE_NAME = /^[\w-]{1,64}$/;
const MAX_PROCESSES = 200;
const MAX_HTTP_SESSIONS = 10_000;

/** Which of a backend's private links a client uses, and how that one is opened. */
interface Placement extends LinkOptions {
  readonly key: string;
}

/** A user's credential is made from their roles and scopes, so tokens that differ in those do not share one. */
const credentialKey = (caller: Identity): string => JSON.stringify([principalOf(caller), caller.roles, caller.scopes]);

/** One configured server, with a link for each set of clients that shares a connection to it. */
export class Backend {
  readonly name: string;
  /** A reload may change the keys that do not say which server it is. */
  config: ServerConfig;
  readonly log: Logger;
  readonly context: BackendContext;
  /** Absent where the only credentials are users' own. */
  readonly shared: Link | undefined;
  /** What an HTTP server was last found to do. Absent: it has not been reached yet. */
  traits: { readonly hasSessions: boolean; readonly speaksModern: boolean } | undefined;
  /** For stateless clients, beside a shared link that is in a session. */
  #sharedModern: Link | undefined;
  readonly #private = new PrivateLinks();
  /** Tools that only private links have listed. */
  readonly #seen = new LRUCache<string, JsonObject>({ max: 10_000 });
  /** By user, or under the empty text where all have the same. Links share them, so a token is fetched once. */
  readonly #credentials = new LRUCache<string, BackendCredential>({
    max: MAX_HTTP_SESSIONS,
    memoMethod: () => new BackendCredential(this.name, this.config, this.context.tokens),
  });
  #fault: Error | undefined;
  #isReplaced = false;

  constructor(name: string, config: ServerConfig, log: Logger, context: BackendContext) {
    this.name = name;
    this.config = config;
    this.log = log.child({ server: name });
    this.context = context;
    this.shared = actsAsUser(config) ? undefined : new Link(this, this.#credentials.memo(""));
  }

  /** A server with sessions may keep a client's state in one. So may one that has not been reached yet. */
  get #sharing(): NonNullable<ServerConfig["connection"]> {
    const { connection, command } = this.config;
    return connection ?? (command || this.traits?.hasSessions === false ? "shared" : "user");
  }

  #speaksModernTo({ modern }: Party): boolean {
    return modern && this.traits?.hasSessions === true && this.traits.speaksModern;
  }

  /** Nothing for a client that uses a shared link. */
  #placementOf(party: Party): Placement | undefined {
    const { session, access } = party;
    const { caller } = access;
    const isModern = this.#speaksModernTo(party);
    if (this.shared && (this.#sharing === "shared" || isModern)) return undefined;
    const user = this.shared ? principalOf(caller) : credentialKey(caller);
    if (isModern) return { key: `modern ${user}`, isModern };
    if (this.#sharing === "session" && session && !session.modern)
      return { key: `${session.id} ${user}`, sole: session };
    if (this.config.command || party.modern || this.traits?.hasSessions === false) return { key: user };
    // A server goes by what its client can do, so a user's clients share a session only if they can do the same.
    const capabilities = capabilitiesOfUser(party);
    return { key: `${fingerprint(capabilities)} ${user}`, capabilities };
  }

  /** The link that a client uses, if it has one yet. */
  existingLink(party: Party): Link | undefined {
    const placement = this.#placementOf(party);
    if (placement) return this.#private.get(placement.key);
    return this.#speaksModernTo(party) ? this.#sharedModern : this.shared;
  }

  /** Whether a change that one link has heard of is news for this client. */
  concerns(link: Link, party: Party): boolean {
    if (link.backend !== this) return false;
    const own = this.existingLink(party);
    return own === link || (link === this.shared && !own?.isUp);
  }

  linkFor(party: Party): Link {
    const placement = this.#placementOf(party);
    const link = placement ? this.#privateLink(placement, party) : this.#sharedLink(party);
    if (party.session && this.#lastsWithClient(placement)) link.holdFor(party.session);
    return link;
  }

  /** A link that has a client's state, or only an HTTP stream, is not closed under that client for being idle. */
  #lastsWithClient(placement: Placement | undefined): boolean {
    if (placement?.sole) return true;
    if (this.config.command) return false;
    return placement?.capabilities !== undefined || this.config.idle_timeout == null;
  }

  #sharedLink(party: Party): Link {
    if (!this.#speaksModernTo(party)) return this.shared as Link;
    this.#sharedModern ??= new Link(this, this.#credentials.memo(""), { isModern: true });
    return this.#sharedModern;
  }

  #privateLink(placement: Placement, { access }: Party): Link {
    const credential = this.#credentials.memo(this.shared ? "" : credentialKey(access.caller));
    let link = this.#private.get(placement.key);
    if (!link) {
      const user = principalOf(access.caller);
      const max = this.config.maxConnections ?? (this.config.command ? MAX_PROCESSES : MAX_HTTP_SESSIONS);
      if (!this.#private.makeRoom(user, max)) {
        throw failure(`the server ${JSON.stringify(this.name)} has too many connections`, "too_many_sessions");
      }
      link = new Link(this, credential, placement);
      this.#private.add(placement.key, user, link);
    }
    link.access = access;
    link.credential.access = access;
    link.usedAt = Date.now();
    return link;
  }

  get knowsTools(): boolean {
    return this.#seen.size > 0 || this.shared?.listings["tools/list"].items !== undefined;
  }

  /** With `user`, a principal, it leaves out what only other users' connections have listed. */
  tools(user?: string): JsonObject[] {
    const own = user === undefined ? this.#seen : this.#private.latestOf(user)?.listings["tools/list"].items;
    return [...((this.shared?.listings["tools/list"].items ?? own)?.values() ?? [])];
  }

  tool(name: string): JsonObject | undefined {
    return this.shared?.listings["tools/list"].items?.get(name) ?? this.#seen.get(name);
  }

  listed(link: Link, method: ListMethod, items: Items, isNews: boolean): void {
    if (isNews) this.context.events.listChanged?.(LISTS[method].capability, link);
    const flawed = [...items].flatMap(([name, item]) => flawsOf(method, item).map((field) => `${name}: ${field}`));
    if (flawed.length > 0)
      this.log.warn({ method, flawed: flawed.slice(0, 20) }, "malformed items are left out of /mcp");
    if (method !== "tools/list") return;
    if (link !== this.shared) {
      for (const [name, tool] of items) this.#seen.set(name, tool);
      // Check goes by the shared link's list, which may be as old as this one was.
      if (!this.config.command) void this.shared?.refreshTools();
    }
    const names = [...items.keys()]
      .map((name) => fullName(this.name, name))
      .filter((name) => !PORTABLE_NAME.test(name));
    if (names.length > 0 && (link === this.shared || !this.shared)) {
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

  /** With a connection, that one is new. */
  connected(connection?: Connection): void {
    if (connection && !this.config.command && !connection.isBesideSession) {
      const speaksModern = connection.speaksModern ?? this.traits?.speaksModern ?? false;
      this.traits = { hasSessions: connection.channel.hasSession ?? false, speaksModern };
    }
    this.#fault = undefined;
    if (!this.#isReplaced) this.context.observer.backendHealth(this.name, true);
  }

  failed(cause: Error): void {
    if (this.fault !== describeFault(cause)) this.log.warn({ cause: describeFault(cause) }, "backend is down");
    this.#fault = cause;
    if (!this.#isReplaced) this.context.observer.backendHealth(this.name, false);
  }

  get #sharedLinks(): Link[] {
    return [this.shared, this.#sharedModern].filter((link) => link !== undefined);
  }

  tend(): void {
    for (const link of this.#sharedLinks) link.tend();
    void this.#private.removeWhere((link) => link.tend());
  }

  /** Another backend has its name now. Subscribers go there, and what is under way here runs to its end. */
  replace(): void {
    this.#isReplaced = true;
    for (const link of [...this.#sharedLinks, ...this.#private.all()]) link.handOver();
  }

  get isBusy(): boolean {
    return [...this.#sharedLinks, ...this.#private.all()].some(({ isBusy }) => isBusy);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#sharedLinks.map((link) => link.close()), this.#private.removeWhere(() => true)]);
  }
}
