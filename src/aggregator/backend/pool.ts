import { isDeepStrictEqual } from "node:util";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { ToolDescription } from "../../policy/classifier.js";
import type { ToolCatalog } from "../../policy/tool-classes.js";
import type { Logger } from "../../telemetry/log.js";
import { Backend, type BackendObserver } from "./backend.js";

const sameProgram = (a: ServerConfig, b: ServerConfig): boolean =>
  isDeepStrictEqual({ ...a, tool_acl: undefined }, { ...b, tool_acl: undefined });

/** The backends of the current configuration, and the catalog of their tools. */
export class BackendPool implements ToolCatalog {
  #backends = new Map<string, Backend>();
  readonly #closing = new Set<Promise<void>>();
  readonly #log: Logger;
  readonly #observer: BackendObserver;

  constructor(log: Logger, observer: BackendObserver) {
    this.#log = log;
    this.#observer = observer;
  }

  /** Brings the pool in line with a configuration. A server whose entry is the same keeps its connection. */
  follow(servers: Readonly<Record<string, ServerConfig>>): void {
    const previous = this.#backends;
    this.#backends = new Map();
    for (const [name, config] of Object.entries(servers)) {
      const kept = previous.get(name);
      const keep = kept !== undefined && sameProgram(kept.config, config);
      if (keep) previous.delete(name);
      this.#backends.set(name, keep ? kept : new Backend(name, config, this.#log, this.#observer));
    }
    for (const [name, backend] of previous) {
      this.#observer.backendHealth(name, undefined);
      const closed = backend.close().finally(() => this.#closing.delete(closed));
      this.#closing.add(closed);
    }
  }

  get(name: string): Backend | undefined {
    return this.#backends.get(name);
  }

  all(): Backend[] {
    return [...this.#backends.values()];
  }

  /** Learns the tools of the servers whose tools are not known, waiting a few seconds at most. */
  async discover(): Promise<void> {
    const listings = this.all().map((backend) => backend.listings["tools/list"]);
    await Promise.all(listings.filter(({ items }) => !items).map((listing) => listing.current()));
  }

  tool(server: string, name: string): ToolDescription | undefined {
    return this.#backends.get(server)?.listings["tools/list"].items?.get(name) as ToolDescription | undefined;
  }

  async close(): Promise<void> {
    this.follow({});
    await Promise.all(this.#closing);
  }
}
