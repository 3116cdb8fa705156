import { LRUCache } from "lru-cache";
import type { Config } from "../config/schema/root.js";
import { askedUrl } from "../config/schema/servers.js";
import type { LockedServers, LockedTool } from "../config/tool-lock.js";
import { listedArguments } from "./argument-names.js";
import { classifyAnnounced, isStricter } from "./classifier/announced.js";
import { type Classification, classify, type ToolClass, type ToolDescription } from "./classifier/classify.js";
import { toolHash } from "./fingerprint.js";
import { compileGlobs, type Matcher } from "./glob.js";
import type { Target, Viewer } from "./target.js";
import { toolAclsOf } from "./tool-acl.js";

/** A tool as one endpoint of a server has listed it to one principal. */
export interface Sighting {
  readonly latest: ToolDescription;
  /** The account of it that was furthest from read. */
  readonly strictest: ToolDescription;
  /** Those of the requests to which it was listed. Empty once the server has stopped confirming it. */
  readonly settings: readonly string[];
}

/** Where a list on a direct route was seen. */
export interface ListOrigin {
  readonly endpoint: string;
  readonly principal: string;
  readonly settings: string;
}

/** The tools that the configured servers have announced. A changed tool is a new object. */
export interface ToolCatalog {
  /**
   * The tool as the server has listed it to mcp-authz: on the connection that all share, or else on one that mcp-authz
   * has opened for the viewer. With no viewer, on anyone's.
   */
  tool(server: string, name: string, viewer?: Viewer): ToolDescription | undefined;
  /** What the viewer's own lists on direct routes have shown of the tool, oldest first. With no viewer, anyone's. */
  observed?(server: string, name: string, viewer?: Viewer): readonly Sighting[];
  /** Takes note of the tools in such a list. */
  observe?(server: string, origin: ListOrigin, tools: readonly ToolDescription[]): void;
  /** The tool as the server last listed it to mcp-authz, also where that is too long ago for `tool`. */
  lastAnnounced?(server: string, name: string): ToolDescription | undefined;
  /** Whether the upstreams of a server's routes have turned the question away, as opposed to not having answered. */
  cannotBeAsked?(server: string): boolean;
  /** Whether an upstream of the server is there to run calls, and yet has not said what its tools are. */
  withholdsTools?(server: string): boolean;
  /** Why a backend that has never listed its tools cannot, in words for a client. */
  outageOf?(server: string): string | undefined;
  /** What to wait for, if anything, before a call to this tool on a direct route is decided. It is short, and never rejects. */
  learn?(server: string, name: string): Promise<unknown> | undefined;
}

export const EMPTY_CATALOG: ToolCatalog = { tool: () => undefined };

/** For whom a tool is looked up. */
type View = Pick<Target, "described" | "viewer">;

const ANYONE: View = {};
const NO_SIGHTINGS: readonly Sighting[] = [];

/** No condition can then be met by an argument that the tool may turn out not to have. */
const NO_ARGUMENTS: ReadonlySet<string> = new Set();

const PINNED_READ: Classification = { class: "read", source: "tool_acl", reasons: ["matches tool_acl.read"] };
const PINNED_WRITE: Classification = { class: "write", source: "tool_acl", reasons: ["matches tool_acl.write"] };
const UNANNOUNCED: Classification = {
  class: "ambiguous",
  source: "none",
  reasons: ["the server has not announced this tool"],
};

/** Finds a tool's class: from `tool_acl`, else from the lock, else from what is known of the tool. */
export class ToolClasses {
  readonly #toolAcls: ReadonlyMap<string, { read: Matcher; write: Matcher }>;
  readonly #backends: ReadonlySet<string>;
  readonly #withUpstream: ReadonlySet<string>;
  readonly #catalog: ToolCatalog;
  readonly #lock: LockedServers | undefined;
  readonly #unlocked: readonly string[];
  readonly #arguments = new WeakMap<ToolDescription | LockedTool, ReadonlySet<string> | undefined>();
  readonly #byName = new LRUCache<string, Classification>({
    max: 10_000,
    maxSize: 1_000_000,
    sizeCalculation: (_classification, name) => name.length + 1,
    memoMethod: (name) => classify({ name }),
  });

  constructor(config: Config, catalog: ToolCatalog) {
    const { mcpServers, routes, lockedTools, serverAuth } = config;
    this.#backends = new Set(Object.keys(mcpServers));
    this.#withUpstream = new Set(routes.filter(askedUrl).map(({ server }) => server));
    this.#lock = lockedTools;
    this.#unlocked = serverAuth.toolLock?.except ?? [];
    this.#catalog = catalog;
    this.#toolAcls = new Map(
      [...toolAclsOf(config)].map(([server, { read, write }]) => [
        server,
        { read: compileGlobs(read), write: compileGlobs(write) },
      ]),
    );
  }

  #locked(server: string, name: string): LockedTool | undefined {
    return this.#unlocked.includes(server) ? undefined : this.#lock?.get(server)?.get(name);
  }

  /** The class that the operator has given the tool, if any. */
  pinned(server: string, name: string): Classification | undefined {
    const toolAcl = this.#toolAcls.get(server);
    if (toolAcl?.write(name)) return PINNED_WRITE;
    if (toolAcl?.read(name)) return PINNED_READ;
    const locked = this.#locked(server, name);
    return locked && { class: locked.class, source: "lock", reasons: ["as locked"] };
  }

  #sightings(server: string, name: string, viewer: Viewer | undefined): readonly Sighting[] {
    return this.#catalog.observed?.(server, name, viewer) ?? NO_SIGHTINGS;
  }

  /** Where the server's own account of a tool is not at hand, the lock's is taken. */
  isQuarantined(server: string, name: string, { described, viewer }: View = ANYONE): boolean {
    if (!this.#lock || this.#unlocked.includes(server)) return false;
    const locked = this.#locked(server, name);
    if (!locked) return true;
    const differs = (tool: ToolDescription | undefined): boolean =>
      tool !== undefined && toolHash(tool) !== locked.hash;
    if (described) return differs(described);
    return (
      differs(this.#catalog.tool(server, name, viewer) ?? this.#catalog.lastAnnounced?.(server, name)) ||
      this.#sightings(server, name, viewer).some(({ latest }) => differs(latest))
    );
  }

  /** The hash of the tool as this process knows it for the viewer, if it does. */
  hashOf({ server, name, viewer }: Target): string | undefined {
    const tool = this.#sightings(server, name, viewer).at(-1)?.latest ?? this.#catalog.tool(server, name, viewer);
    return tool ? toolHash(tool) : this.#locked(server, name)?.hash;
  }

  /** Whether a tool's name is all that there is to class it by. A server that is merely down is not such a one. */
  classesByName(server: string): boolean {
    if (this.#backends.has(server)) return false;
    return !this.#withUpstream.has(server) || (this.#catalog.cannotBeAsked?.(server) ?? false);
  }

  /** The class that rests on nothing that a caller has asked for. */
  #independent(server: string, name: string, viewer: Viewer | undefined): Classification {
    const tool = this.#catalog.tool(server, name, viewer);
    if (tool) return classifyAnnounced(tool);
    return this.classesByName(server) ? this.#byName.memo(name) : UNANNOUNCED;
  }

  /**
   * A caller has a say in what a server lists to them. So their list can make a class stricter, but it gives a laxer one
   * only to a tool of which nothing else is known, and only for a request with the same settings.
   */
  of(server: string, name: string, { described, viewer }: View = ANYONE): Classification {
    const pinned = this.pinned(server, name);
    if (pinned) return pinned;
    if (described) return classifyAnnounced(described);
    const independent = this.#independent(server, name, viewer);
    const sightings = this.#sightings(server, name, viewer);
    if (sightings.length === 0) return independent;
    const shown = sightings
      .map(({ strictest }) => classifyAnnounced(strictest))
      .reduce((first, next) => (isStricter(next, first) ? next : first));
    if (isStricter(shown, independent)) return shown;
    const isUnknown = independent.class === "ambiguous" && !this.#catalog.tool(server, name, viewer);
    const wanted = viewer?.settings?.();
    const isAlike = ({ settings }: Sighting): boolean => settings.some((each) => !viewer || each === wanted);
    return isUnknown && sightings.some(isAlike) ? shown : independent;
  }

  /** The class that the tool would have if the viewer had asked for no list. Nothing where no list of theirs counts. */
  withoutOwnLists({ server, name, described, viewer }: Target): ToolClass | undefined {
    if (!viewer || described || this.#sightings(server, name, viewer).length === 0) return undefined;
    return (this.pinned(server, name) ?? this.#independent(server, name, viewer)).class;
  }

  /** The viewer's latest list is taken for the tool's arguments only where nothing else says what they are. */
  #listedAlone(server: string, name: string, viewer: Viewer | undefined): ToolDescription | undefined {
    if (this.#locked(server, name)?.arguments || this.#catalog.withholdsTools?.(server)) return undefined;
    return this.#sightings(server, name, viewer).at(-1)?.latest;
  }

  /** The top-level arguments that a tool's schema lists. Nothing if the tool is unknown, or may take others. */
  argumentNames(server: string, name: string, { described, viewer }: View = ANYONE): ReadonlySet<string> | undefined {
    const tool = described ?? this.#catalog.tool(server, name, viewer) ?? this.#listedAlone(server, name, viewer);
    if (tool) {
      if (!this.#arguments.has(tool)) this.#arguments.set(tool, listedArguments(tool.inputSchema));
      return this.#arguments.get(tool);
    }
    const locked = this.#locked(server, name);
    if (!locked?.arguments) return this.#catalog.withholdsTools?.(server) ? NO_ARGUMENTS : undefined;
    if (!this.#arguments.has(locked)) this.#arguments.set(locked, new Set(locked.arguments));
    return this.#arguments.get(locked);
  }
}
