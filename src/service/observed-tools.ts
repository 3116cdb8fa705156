import { LRUCache } from "lru-cache";
import { endpointOf, type RouteConfig } from "../config/schema/servers.js";
import type { ToolDescription } from "../policy/classifier/classify.js";
import { toolHash } from "../policy/fingerprint.js";

const MAX_TOOLS = 10_000;
const MAX_CHARACTERS = 32 * 1024 * 1024;

/** All else that is known of a tool: the lock's hash of it, and that of the endpoint's answer to mcp-authz itself. */
export interface Baseline {
  readonly locked: string | undefined;
  readonly announced: string | undefined;
}

type BaselineOf = (server: string, endpoint: string, name: string) => Baseline;

export interface Observation {
  readonly endpoint: string;
  readonly tool: ToolDescription;
  readonly size: number;
  /** Its `announced` is the server's last answer, which may be older than the observation. */
  readonly baseline: Baseline;
  /** Whether the server was listing the tool to mcp-authz too. */
  readonly wasAnnounced: boolean;
}

interface Table {
  readonly endpoints: ReadonlySet<string>;
  readonly tools: LRUCache<string, readonly Observation[]>;
}

const NONE: readonly Observation[] = [];

const newTools = (): Table["tools"] =>
  new LRUCache({
    max: MAX_TOOLS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (observations) => observations.reduce((sum, { size }) => sum + size, 0),
  });

/**
 * The tools that lists on direct routes have shown to callers. Each endpoint's latest account counts, until the lock or
 * the server's answer to mcp-authz itself changes, which is then the newer word. Silence is no such word. Each server has
 * a bounded table of its own.
 */
export class ObservedTools {
  #byServer = new Map<string, Table>();
  readonly #baselineOf: BaselineOf;

  constructor(baselineOf: BaselineOf) {
    this.#baselineOf = baselineOf;
  }

  /** Oldest first. Those that no longer stand are forgotten, so that they cannot come back. */
  of(server: string, name: string): readonly Observation[] {
    const table = this.#byServer.get(server);
    const all = table?.tools.get(name);
    if (!table || !all) return NONE;
    const standing = all.filter(({ endpoint, baseline }) => {
      const { locked, announced } = this.#baselineOf(server, endpoint, name);
      return (
        table.endpoints.has(endpoint) && baseline.locked === locked && (!announced || baseline.announced === announced)
      );
    });
    if (standing.length === 0) table.tools.delete(name);
    else if (standing.length < all.length) table.tools.set(name, standing);
    return standing;
  }

  /** Whether this account of the tool is news. */
  add(server: string, endpoint: string, tool: ToolDescription): boolean {
    const table = this.#byServer.get(server);
    if (!table?.endpoints.has(endpoint)) return false;
    const standing = this.of(server, tool.name);
    const known = standing.find((each) => each.endpoint === endpoint);
    const { locked, announced } = this.#baselineOf(server, endpoint, tool.name);
    const wasAnnounced = announced !== undefined;
    const isNews = !known || toolHash(known.tool) !== toolHash(tool);
    if (!isNews && known.wasAnnounced === wasAnnounced) return false;
    // A copy keeps no slice of the whole response alive.
    const text = JSON.stringify(tool);
    const baseline = { locked, announced: announced ?? known?.baseline.announced };
    const latest = { endpoint, tool: JSON.parse(text), size: text.length, baseline, wasAnnounced };
    table.tools.set(tool.name, [...standing.filter((each) => each !== known), latest]);
    return isNews;
  }

  follow(routes: readonly RouteConfig[]): void {
    this.#byServer = new Map(
      routes.map(({ server }) => {
        const endpoints = new Set(routes.filter((route) => route.server === server).map(endpointOf));
        return [server, { endpoints, tools: this.#byServer.get(server)?.tools ?? newTools() }];
      }),
    );
    this.prune();
  }

  /** Forgets what no longer stands of the tools that nobody asks about. */
  prune(): void {
    for (const [server, { tools }] of this.#byServer) for (const name of [...tools.rkeys()]) this.of(server, name);
  }
}
