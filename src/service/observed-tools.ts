import { endpointOf, type RouteConfig } from "../config/schema/servers.js";
import { stricter } from "../policy/classifier/announced.js";
import type { ToolDescription } from "../policy/classifier/classify.js";
import { toolHash } from "../policy/fingerprint.js";
import type { ListOrigin, Sighting } from "../policy/tool-classes.js";
import { ToolsByPrincipal } from "../policy/tools-by-principal.js";

/** Of one principal's clients, which may each send headers of their own. */
const MAX_SETTINGS = 8;

/** All else that is known of a tool: the lock's hash of it, and that of the endpoint's answer to mcp-authz itself. */
export interface Baseline {
  readonly locked: string | undefined;
  readonly announced: string | undefined;
}

type BaselineOf = (server: string, endpoint: string, name: string) => Baseline;

interface Observation extends Sighting {
  readonly endpoint: string;
  /** Its `announced` is the server's last answer, which may be older than the observation. */
  readonly baseline: Baseline;
  /** Whether the server was listing the tool to mcp-authz too. */
  readonly wasAnnounced: boolean;
}

interface Table {
  readonly endpoints: ReadonlySet<string>;
  readonly tools: ToolsByPrincipal<readonly Observation[]>;
}

/** Stands for all principals together. Only reports read it, and no principal is written so. */
const ANYONE = "";
const NONE: readonly Observation[] = [];

/**
 * The tools that lists on direct routes have shown to each principal. An endpoint's account stands until the lock or the
 * server's answer to mcp-authz itself changes, which is then the newer word. Silence is no such word.
 */
export class ObservedTools {
  #byServer = new Map<string, Table>();
  readonly #baselineOf: BaselineOf;

  constructor(baselineOf: BaselineOf) {
    this.#baselineOf = baselineOf;
  }

  /** Oldest first. Those that no longer stand are forgotten, so that they cannot come back. */
  #standing(server: string, name: string, principal: string): readonly Observation[] {
    const table = this.#byServer.get(server);
    const all = table?.tools.get(principal, name);
    if (!table || !all) return NONE;
    const standing = all.filter(({ endpoint, baseline }) => {
      const { locked, announced } = this.#baselineOf(server, endpoint, name);
      return (
        table.endpoints.has(endpoint) && baseline.locked === locked && (!announced || baseline.announced === announced)
      );
    });
    if (standing.length === 0) table.tools.delete(principal, name);
    else if (standing.length < all.length) table.tools.set(principal, name, standing);
    return standing;
  }

  of(server: string, name: string, principal = ANYONE): readonly Sighting[] {
    const standing = this.#standing(server, name, principal);
    if (standing.length === 0) return standing;
    return standing.map((each) => {
      const isUnconfirmed = each.wasAnnounced && !this.#baselineOf(server, each.endpoint, name).announced;
      return isUnconfirmed ? { ...each, settings: [] } : each;
    });
  }

  /** Whether this account of the tool differs from the last that anyone was given. */
  add(server: string, origin: ListOrigin, tool: ToolDescription): boolean {
    this.#add(server, origin, tool);
    return this.#add(server, { ...origin, principal: ANYONE, settings: "" }, tool);
  }

  #add(server: string, { endpoint, principal, settings }: ListOrigin, tool: ToolDescription): boolean {
    const table = this.#byServer.get(server);
    if (!table?.endpoints.has(endpoint)) return false;
    const standing = this.#standing(server, tool.name, principal);
    const known = standing.find((each) => each.endpoint === endpoint);
    const { locked, announced } = this.#baselineOf(server, endpoint, tool.name);
    const hash = toolHash(tool);
    // Most lists say what the server has told mcp-authz, and then take no memory.
    if (!known && hash === announced && hash === (locked ?? hash) && principal !== ANYONE) return false;
    const isNews = !known || toolHash(known.latest) !== hash;
    const wasAnnounced = announced !== undefined;
    if (!isNews && known.wasAnnounced === wasAnnounced && known.settings.includes(settings)) return false;
    const latest = table.tools.share(tool);
    const observation: Observation = {
      endpoint,
      latest,
      strictest: principal === ANYONE ? latest : (stricter(latest, known?.strictest) ?? latest),
      settings: [...new Set([settings, ...(known?.settings ?? [])])].slice(0, MAX_SETTINGS),
      baseline: { locked, announced: announced ?? known?.baseline.announced },
      wasAnnounced,
    };
    table.tools.set(principal, tool.name, [...standing.filter((each) => each !== known), observation]);
    return isNews;
  }

  follow(routes: readonly RouteConfig[]): void {
    this.#byServer = new Map(
      routes.map(({ server }) => {
        const endpoints = new Set(routes.filter((route) => route.server === server).map(endpointOf));
        return [server, { endpoints, tools: this.#byServer.get(server)?.tools ?? new ToolsByPrincipal() }];
      }),
    );
    this.prune();
  }

  /** Forgets what no longer stands of the tools that nobody asks about. */
  prune(): void {
    for (const [server, { tools }] of this.#byServer) {
      for (const [principal, name] of tools.keys()) this.#standing(server, name, principal);
    }
  }
}
