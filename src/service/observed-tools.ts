import { LRUCache } from "lru-cache";
import type { ToolDescription } from "../policy/classifier/classify.js";
import { toolHash } from "../policy/fingerprint.js";

const MAX_TOOLS = 10_000;
const MAX_CHARACTERS = 32 * 1024 * 1024;

interface Observation {
  readonly tool: ToolDescription;
  readonly baseline: string;
}

/** All else that is known of a tool, as one text: the lock's hash of it, and that of the server's answer to us. */
type Baseline = (server: string, name: string) => string;

/**
 * The tools that lists on direct routes have shown to callers. The latest account of each counts, until the lock or the
 * server's answer to mcp-authz itself changes, which is then the newer word. Each server has a bounded table of its own.
 */
export class ObservedTools {
  readonly #byServer = new Map<string, LRUCache<string, Observation>>();
  readonly #baselineOf: Baseline;

  constructor(baselineOf: Baseline) {
    this.#baselineOf = baselineOf;
  }

  get(server: string, name: string): ToolDescription | undefined {
    const observation = this.#byServer.get(server)?.get(name);
    if (!observation) return undefined;
    return observation.baseline === this.#baselineOf(server, name) ? observation.tool : undefined;
  }

  /** Whether this account of the tool is news. */
  add(server: string, tool: ToolDescription): boolean {
    const known = this.get(server, tool.name);
    if (known && toolHash(known) === toolHash(tool)) return false;
    const tools = this.#byServer.get(server) ?? new LRUCache({ max: MAX_TOOLS, maxSize: MAX_CHARACTERS });
    this.#byServer.set(server, tools);
    // A copy keeps no slice of the whole response alive.
    const text = JSON.stringify(tool);
    tools.set(
      tool.name,
      { tool: JSON.parse(text), baseline: this.#baselineOf(server, tool.name) },
      { size: text.length },
    );
    return true;
  }

  keepOnly(servers: readonly string[]): void {
    for (const server of this.#byServer.keys()) if (!servers.includes(server)) this.#byServer.delete(server);
  }
}
