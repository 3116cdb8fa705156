import { setTimeout as delay } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import type { Logger } from "../../telemetry/log.js";
import { describeFault } from "../backend/faults.js";
import type { Items } from "../backend/listing.js";
import type { TokenSources } from "../credentials/credential.js";
import { failureOf, type ListFailure } from "./list-failures.js";
import { RouteUpstreamSession } from "./route-upstream-session.js";

/** The wait before the next `tools/list`, by how the last one went. */
const INTERVAL_MS = { listed: 10_000, unreachable: 1000, down: 1000, "not-mcp": 5000, "wants-credential": 10_000 };
/** Calls to unlisted tools, and notifications by themselves, have an upstream asked no more often than this. */
const MIN_INTERVAL_MS = 500;
/** How long after a `tools/list` was sent a decision still waits for its answer. */
const MAX_WAIT_MS = 1000;
/** A list that could not be confirmed for this long is not believed. */
const MAX_AGE_MS = 30_000;

/** A `tools/list` that is under way. */
interface PendingList {
  readonly done: Promise<void>;
  /** Resolves when it is done, or when decisions no longer wait for it. */
  readonly doneOrTimedOut: Promise<void>;
  /** Whether the upstream had announced a change, so that the list at hand is known to be old. */
  readonly isAboutChange: boolean;
}

/** What is known of the tools of one direct route's upstream. Once asked, it is asked again until it is closed. */
export class RouteUpstream {
  readonly server: string;
  readonly config: ServerConfig;
  /** Why the last `tools/list` got no list. */
  failure: { readonly kind: ListFailure; readonly cause: string } | undefined;
  readonly #log: Logger;
  readonly #session: RouteUpstreamSession;
  #items: Items | undefined;
  #lastItems: Items | undefined;
  #askedAt = Number.NEGATIVE_INFINITY;
  #pendingList: PendingList | undefined;
  /** Whether it has announced a change since the last `tools/list` was sent. */
  #outdated = false;
  #closed = false;
  #next: NodeJS.Timeout | undefined;
  #expiry: NodeJS.Timeout | undefined;

  constructor(server: string, config: ServerConfig, log: Logger, tokens: TokenSources) {
    this.server = server;
    this.config = config;
    this.#log = log.child({ server });
    this.#session = new RouteUpstreamSession(server, config, this.#log, tokens, () => this.#listChanged());
  }

  /** Absent while there is no list to believe. */
  get tools(): ReadonlyMap<string, ToolDescription> | undefined {
    return this.#items as ReadonlyMap<string, ToolDescription> | undefined;
  }

  /** The latest list, however old. It is too old to give a class, but what it showed to have changed has changed. */
  get lastTools(): ReadonlyMap<string, ToolDescription> | undefined {
    return this.#lastItems as ReadonlyMap<string, ToolDescription> | undefined;
  }

  /** One that has ever listed its tools can be asked, however it answers now. */
  get cannotBeAsked(): boolean {
    return !this.#lastItems && (this.failure?.kind === "not-mcp" || this.failure?.kind === "wants-credential");
  }

  /** One that takes no connection runs no call either, and is tried again before each decision. */
  get withholdsTools(): boolean {
    return !this.#items && !this.cannotBeAsked && this.failure?.kind !== "unreachable";
  }

  /** Asks for the tools, unless that is under way. Never rejects. */
  ask(): Promise<void> {
    if (!this.#pendingList && !this.#closed) {
      const isAboutChange = this.#outdated;
      this.#askedAt = performance.now();
      this.#outdated = false;
      const done = this.#list();
      const doneOrTimedOut = Promise.race([done, delay(MAX_WAIT_MS, undefined, { ref: false })]);
      this.#pendingList = { done, doneOrTimedOut, isAboutChange };
    }
    return this.#pendingList?.done ?? Promise.resolve();
  }

  async #list(): Promise<void> {
    try {
      this.#listed(await this.#session.listTools());
    } catch (fault) {
      this.#failed(fault as Error);
    }
    this.#pendingList = undefined;
    this.#schedule();
  }

  /** What to wait for, if anything, before a call to this tool is decided. */
  learn(tool: string): Promise<void> | undefined {
    if (this.failure?.kind === "wants-credential") return undefined;
    if (this.#items?.has(tool) && !this.#outdated && !this.#pendingList?.isAboutChange) return undefined;
    const isDue = performance.now() - this.#askedAt >= MIN_INTERVAL_MS;
    if (this.#outdated || isDue || this.failure?.kind === "unreachable") void this.ask();
    return this.#pendingList?.doneOrTimedOut;
  }

  #listChanged(): void {
    this.#outdated = true;
    if (!this.#pendingList) this.#schedule();
  }

  #schedule(): void {
    clearTimeout(this.#next);
    if (this.#closed) return;
    const waitMs = this.#outdated
      ? Math.max(0, this.#askedAt + MIN_INTERVAL_MS - performance.now())
      : INTERVAL_MS[this.failure?.kind ?? "listed"];
    this.#next = setTimeout(() => void this.ask(), waitMs).unref();
  }

  #listed(items: Items): void {
    if (this.failure) this.#log.info("upstream has listed its tools");
    this.failure = undefined;
    // Classes are cached by the identity of a tool.
    if (!isDeepStrictEqual(items, this.#items)) this.#items = items;
    this.#lastItems = this.#items;
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(() => {
      this.#items = undefined;
    }, MAX_AGE_MS).unref();
  }

  #failed(fault: Error): void {
    if (this.#closed) return;
    const before = this.failure?.kind;
    this.failure = { kind: failureOf(fault), cause: describeFault(fault) };
    if (this.failure.kind === before) return;
    const message = this.cannotBeAsked
      ? "upstream cannot be asked for its tools, which are classed by name alone"
      : "upstream did not list its tools, which are ambiguous once no list is recent";
    this.#log.warn({ cause: this.failure.cause }, message);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#session.close();
    await this.#pendingList?.done;
    clearTimeout(this.#next);
    clearTimeout(this.#expiry);
  }
}
