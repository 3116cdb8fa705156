import type { BackendPool } from "../aggregator/backend/pool.js";
import type { RouteUpstreams } from "../aggregator/direct-routes/route-upstreams.js";
import type { Config } from "../config/schema/root.js";
import { askedUrl } from "../config/schema/servers.js";
import { stricter } from "../policy/classifier/announced.js";
import type { ToolDescription } from "../policy/classifier/classify.js";
import { toolHash } from "../policy/fingerprint.js";
import type { Viewer } from "../policy/target.js";
import type { ListOrigin, Sighting, ToolCatalog } from "../policy/tool-classes.js";
import type { Logger } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { type Baseline, ObservedTools } from "./observed-tools.js";
import type { Part } from "./options.js";
import { tokenIssuer } from "./token-issuer.js";

const REFRESH_INTERVAL_MS = 10_000;
const MAX_LOGGED_NAMES = 20;

/** The backends and upstreams of a process, and the catalog of their tools. Each kind is loaded only if it has a use. */
export class Backends implements ToolCatalog {
  pool: BackendPool | undefined;
  readonly #parts: readonly Part[];
  readonly #log: Logger;
  readonly #metrics: Metrics;
  readonly #observed = new ObservedTools((server, endpoint, name) => this.#baselineOf(server, endpoint, name));
  #upstreams: RouteUpstreams | undefined;
  #config: Config | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(parts: readonly Part[], log: Logger, metrics: Metrics) {
    this.#parts = parts;
    this.#log = log;
    this.#metrics = metrics;
  }

  tool(server: string, name: string, viewer?: Viewer): ToolDescription | undefined {
    return this.#withUpstreams(this.pool?.tool(server, name, viewer), server, name, "tools");
  }

  observed(server: string, name: string, viewer?: Viewer): readonly Sighting[] {
    return this.#observed.of(server, name, viewer?.principal);
  }

  observe(server: string, origin: ListOrigin, tools: readonly ToolDescription[]): void {
    const news = tools.filter((tool) => this.#observed.add(server, origin, tool));
    const lock = this.#config?.lockedTools;
    if (!lock || this.#config?.serverAuth.toolLock?.except.includes(server)) return;
    const drifted = news.filter((tool) => lock.get(server)?.get(tool.name)?.hash !== toolHash(tool));
    if (drifted.length === 0) return;
    this.#metrics.lockDrift.inc({ server }, drifted.length);
    const names = drifted.slice(0, MAX_LOGGED_NAMES).map(({ name }) => name);
    this.#log.warn({ server, count: drifted.length, tools: names }, "tools differ from the lock, and are quarantined");
  }

  #baselineOf(server: string, endpoint: string, name: string): Baseline {
    const upstream = this.#upstreams?.of(server).find(({ config }) => config.url === endpoint);
    const announced = upstream?.tools?.get(name) ?? this.pool?.sharedTool(server, name);
    return {
      locked: this.#config?.lockedTools?.get(server)?.get(name)?.hash,
      announced: announced && toolHash(announced),
    };
  }

  #withUpstreams(
    ofBackend: ToolDescription | undefined,
    server: string,
    name: string,
    list: "tools" | "lastTools",
  ): ToolDescription | undefined {
    let tool = ofBackend;
    for (const upstream of this.#upstreams?.of(server) ?? []) tool = stricter(tool, upstream[list]?.get(name));
    return tool;
  }

  lastAnnounced(server: string, name: string): ToolDescription | undefined {
    return this.#withUpstreams(this.pool?.sharedTool(server, name), server, name, "lastTools");
  }

  cannotBeAsked(server: string): boolean {
    return this.#upstreams?.cannotBeAsked(server) ?? false;
  }

  outageOf(server: string): string | undefined {
    return this.pool?.get(server)?.outage;
  }

  withholdsTools(server: string): boolean {
    return this.#upstreams?.of(server).some(({ withholdsTools }) => withholdsTools) ?? false;
  }

  learn(server: string, name: string): Promise<unknown> | undefined {
    const waits = this.#upstreams?.of(server).flatMap((upstream) => upstream.learn(name) ?? []);
    return waits?.length ? Promise.all(waits) : undefined;
  }

  /** Check needs the tools' classes, unless a lock has them, and the console shows the tools. */
  #isNeeded({ mcpServers, lockedTools, serverAuth, console }: Config): boolean {
    if (this.#parts.includes("mcp")) return true;
    const unlocked = Object.keys(mcpServers).some((name) => !lockedTools || serverAuth.toolLock?.except.includes(name));
    return (this.#parts.includes("check") && unlocked) || (this.#parts.includes("oauth") && console.enabled);
  }

  async load(config: Config): Promise<void> {
    if (!this.#upstreams && config.routes.some(askedUrl)) {
      const { RouteUpstreams } = await import("../aggregator/direct-routes/route-upstreams.js");
      this.#upstreams = new RouteUpstreams(this.#log, process.env, tokenIssuer);
    }
    if (this.pool || !this.#isNeeded(config)) return;
    const { BackendPool } = await import("../aggregator/backend/pool.js");
    this.pool = new BackendPool(this.#log, this.#metrics, process.env, tokenIssuer);
  }

  /** Never rejects. */
  async follow(config: Config): Promise<void> {
    this.#config = config;
    this.#observed.follow(config.routes);
    this.pool?.follow(config.mcpServers);
    this.#upstreams?.follow(config);
    this.#timer ??= setInterval(() => this.#refresh(), REFRESH_INTERVAL_MS).unref();
    await Promise.all([this.pool?.discover(), this.#upstreams?.discover()]);
  }

  /** A call through this process's aggregator wakes a backend. Calls on a direct route, or to other replicas, do not. */
  #refresh(): void {
    this.#observed.prune();
    const { routes, serverAuth } = this.#config as Config;
    const isReplicated = serverAuth.assertionSecret !== undefined;
    this.pool?.refresh(
      ({ name, config }) => routes.some(({ server }) => server === name) || (isReplicated && !config.command),
    );
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await Promise.all([this.pool?.close(), this.#upstreams?.close()]);
  }
}
