import { LRUCache } from "lru-cache";
import type { ServerConfig } from "../config/schema/servers.js";
import { type Classification, classify, type ToolDescription } from "./classifier.js";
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

/** Finds a tool's class: from `tool_acl`, else from what is known of the tool. */
export class ToolClasses {
  readonly #pins: ReadonlyMap<string, { read: Matcher; write: Matcher }>;
  readonly #catalog: ToolCatalog;
  readonly #announced = new WeakMap<ToolDescription, Classification>();
  readonly #byName = new LRUCache<string, Classification>({
    max: 10_000,
    maxSize: 1_000_000,
    sizeCalculation: (_classification, name) => name.length + 1,
    memoMethod: (name) => classify({ name }),
  });

  constructor(servers: Readonly<Record<string, ServerConfig>>, catalog: ToolCatalog) {
    this.#catalog = catalog;
    this.#pins = new Map(
      Object.entries(servers).map(([server, { tool_acl }]) => [
        server,
        { read: compileGlobs(tool_acl?.read ?? []), write: compileGlobs(tool_acl?.write ?? []) },
      ]),
    );
  }

  of(server: string, name: string): Classification {
    const pins = this.#pins.get(server);
    if (!pins) return this.#byName.memo(name);
    if (pins.write(name)) return PINNED_WRITE;
    if (pins.read(name)) return PINNED_READ;
    const tool = this.#catalog.tool(server, name);
    if (!tool) return UNANNOUNCED;
    const classification = this.#announced.get(tool) ?? classify(tool);
    this.#announced.set(tool, classification);
    return classification;
  }
}
