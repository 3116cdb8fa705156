import { isDeepStrictEqual } from "node:util";
import { durationMs } from "../../base/duration.js";
import { ConfigError } from "../../config/problems.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Env } from "../../config/source.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import type { Viewer } from "../../policy/target.js";
import type { ToolCatalog } from "../../policy/tool-classes.js";
import type { Logger } from "../../telemetry/log.js";
import { SavedTokens } from "../credentials/saved-tokens.js";
import type { TokenIssuer } from "../credentials/token-issuer.js";
import { CHANGING_LISTS } from "../protocol/mcp.js";
import { Backend, type BackendContext, type BackendObserver } from "./backend.js";
import type { BackendEvents } from "./backend-session.js";

const MAINTENANCE_INTERVAL_MS = 250;

/** `setTimeout` fires at once for a delay of this or more. */
const TIMER_OVERFLOW_MS = 2 ** 31;

function timeoutMs(env: Env, name: string, fallback: string): number {
  const ms = durationMs(env[name] || fallback);
  if (ms && ms < TIMER_OVERFLOW_MS) return ms;
  throw new ConfigError(name, [{ severity: "error", path: "", message: "must be a number of seconds above 0" }]);
}

/** The keys that a running backend takes up as it is, since they do not say which server it is or how it is reached. */
const ADJUSTABLE = [
  "tool_acl",
  "includeTools",
  "excludeTools",
  "idle_timeout",
  "min_idle_timeout",
  "max_idle_timeout",
  "maxConnections",
  "timeoutMs",
];

function isSameServer(a: ServerConfig, b: ServerConfig): boolean {
  const essence = (config: ServerConfig): object =>
    Object.fromEntries(Object.entries(config).filter(([key]) => !ADJUSTABLE.includes(key)));
  return isDeepStrictEqual(essence(a), essence(b));
}

/** The backends of the current configuration, and the catalog of their tools. */
export class BackendPool implements ToolCatalog {
  readonly events: BackendEvents = {};
  #backends = new Map<string, Backend>();
  readonly #closing = new Set<Promise<void>>();
  readonly #log: Logger;
  readonly #context: BackendContext;
  /** Those whose entries have changed, until their calls have ended. */
  readonly #replaced = new Set<Backend>();
  readonly #maintenanceTimer = setInterval(() => this.#maintain(), MAINTENANCE_INTERVAL_MS).unref();

  constructor(log: Logger, observer: BackendObserver, env: Env, issuer: TokenIssuer) {
    this.#log = log;
    this.#context = {
      observer,
      events: this.events,
      tokens: { saved: new SavedTokens(env, log), issuer },
      connectMs: timeoutMs(env, "MCP_TIMEOUT", "60"),
      requestMs: timeoutMs(env, "MCP_PROXY_REQUEST_TIMEOUT", "120"),
      maxRequestMs: timeoutMs(env, "MCP_PROXY_MAX_REQUEST_TIMEOUT", "3600"),
    };
  }

  /** Brings the pool in line with a configuration. A server whose entry is the same keeps its connection. */
  follow(servers: Readonly<Record<string, ServerConfig>>): void {
    const previous = this.#backends;
    const replaced: Backend[] = [];
    this.#backends = new Map();
    for (const [name, config] of Object.entries(servers)) {
      const kept = previous.get(name);
      previous.delete(name);
      if (kept && isSameServer(kept.config, config)) {
        kept.config = config;
        this.#backends.set(name, kept);
      } else {
        this.#backends.set(name, new Backend(name, config, this.#log, this.#context));
        if (kept) replaced.push(kept);
      }
    }
    for (const [name, removed] of previous) {
      this.#context.observer.backendHealth(name, undefined);
      this.#close(removed);
    }
    for (const backend of replaced) {
      this.#context.observer.backendHealth(backend.name, undefined);
      this.#replaced.add(backend);
      backend.replace();
    }
    this.#closeReplaced();
    for (const list of CHANGING_LISTS) this.events.listChanged?.(list);
  }

  #close(backend: Backend): void {
    const closed = backend.close().finally(() => this.#closing.delete(closed));
    this.#closing.add(closed);
  }

  /** A server that has left the configuration ends at once, with its calls. */
  #closeReplaced(): void {
    for (const backend of this.#replaced) {
      if (backend.isBusy && this.#backends.has(backend.name)) continue;
      this.#replaced.delete(backend);
      this.#close(backend);
    }
  }

  #maintain(): void {
    for (const backend of this.#backends.values()) backend.maintain();
    this.#closeReplaced();
  }

  get(name: string): Backend | undefined {
    return this.#backends.get(name);
  }

  all(): Backend[] {
    return [...this.#backends.values()];
  }

  /** Learns the tools of the servers whose tools are not known, waiting a few seconds at most. */
  async discover(): Promise<void> {
    const listings = this.all().flatMap(({ shared }) => shared?.listings["tools/list"] ?? []);
    await Promise.all(listings.filter(({ items }) => !items).map((listing) => listing.current()));
  }

  /**
   * Asks again for the tools of every server. One that was stopped for being idle is left so, unless it is `needed`.
   */
  refresh(needed: (backend: Backend) => boolean): void {
    for (const backend of this.all()) {
      const { shared } = backend;
      if (!shared || backend.config.unstartable) continue;
      if (needed(backend)) shared.usedAt = Date.now();
      else if (shared.isStoppedForIdling) continue;
      void shared.refreshTools();
    }
  }

  tool(server: string, name: string, viewer?: Viewer): ToolDescription | undefined {
    return this.#backends.get(server)?.tool(name, viewer?.principal) as ToolDescription | undefined;
  }

  /** The tool as the connection that all share lists it. */
  sharedTool(server: string, name: string): ToolDescription | undefined {
    return this.#backends.get(server)?.sharedTool(name) as ToolDescription | undefined;
  }

  async close(): Promise<void> {
    clearInterval(this.#maintenanceTimer);
    this.follow({});
    await Promise.all(this.#closing);
  }
}
