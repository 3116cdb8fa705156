import { LRUCache } from "lru-cache";
import type { Config } from "../config/schema/root.js";
import type { LockedServers } from "../config/tool-lock.js";
import { type Classification, classify, type ToolDescription } from "./classifier.js";
import { toolHash } from "./fingerprint.js";
import { compileGlobs, type Matcher } from "./glob.js";

/** The tools that the configured servers have announced. A changed tool is a new object. */
export interface ToolCatalog {
  tool(server: string, name: string): ToolDescription | undefined;
}

export const EMPTY_CATALOG: ToolCatalog = { tool: () => undefined };

const PINNED_READ: Classification = { class: "read", source: "tool_acl", reasons: ["matches tool_acl.read"] };
const PINNED_WRITE: Classification = { class: "write", source: "tool_acl", reasons: ["matches tool_acl.write"] };
const UNANNOUNCED: Classification = {
  class: "ambiguous",
  source: "none",
  reasons: ["the server has not announced this tool"],
};

/** Finds a tool's class: from `tool_acl`, else from the lock, else from what is known of the tool. */
export class ToolClasses {
  readonly #pins: ReadonlyMap<string, { read: Matcher; write: Matcher }>;
  readonly #catalog: ToolCatalog;
  readonly #lock: LockedServers | undefined;
  readonly #unlocked: readonly string[];
  readonly #announced = new WeakMap<ToolDescription, Classification>();
  readonly #byName = new LRUCache<string, Classification>({
    max: 10_000,
    maxSize: 1_000_000,
    sizeCalculation: (_classification, name) => name.length + 1,
    memoMethod: (name) => classify({ name }),
  });

  constructor({ mcpServers: servers, lockedTools, serverAuth }: Config, catalog: ToolCatalog) {
    this.#lock = lockedTools;
    this.#unlocked = serverAuth.toolLock?.except ?? [];
    this.#catalog = catalog;
    this.#pins = new Map(
      Object.entries(servers).map(([server, { tool_acl }]) => [
        server,
        { read: compileGlobs(tool_acl?.read ?? []), write: compileGlobs(tool_acl?.write ?? []) },
      ]),
    );
  }

  /** The class that the operator has given the tool, if any. */
  pinned(server: string, name: string): Classification | undefined {
    const pins = this.#pins.get(server);
    if (pins?.write(name)) return PINNED_WRITE;
    if (pins?.read(name)) return PINNED_READ;
    const locked = this.#lock?.get(server)?.get(name);
    return locked && !this.#unlocked.includes(server)
      ? { class: locked.class, source: "lock", reasons: ["as locked"] }
      : undefined;
  }

  /** Where the server's own account of a tool is not at hand, the lock's is taken. */
  isQuarantined(server: string, name: string, described?: ToolDescription): boolean {
    if (!this.#lock || this.#unlocked.includes(server)) return false;
    const [locked, tool] = [this.#lock.get(server)?.get(name), described ?? this.#catalog.tool(server, name)];
    return !locked || (tool !== undefined && toolHash(tool) !== locked.hash);
  }

  of(server: string, name: string, described?: ToolDescription): Classification {
    const pinned = this.pinned(server, name);
    if (pinned) return pinned;
    if (!this.#pins.has(server)) return this.#byName.memo(name);
    const tool = described ?? this.#catalog.tool(server, name);
    if (!tool) return UNANNOUNCED;
    const classification = this.#announced.get(tool) ?? classify(tool);
    this.#announced.set(tool, classification);
    return classification;
  }
}
