import type { BackendPool } from "../../aggregator/backend/pool.js";
import type { Config } from "../../config/schema/root.js";
import type { ToolDescription } from "../../policy/classifier.js";
import type { ToolCatalog } from "../../policy/tool-classes.js";
import type { Logger } from "../../telemetry/log.js";
import type { Metrics } from "../../telemetry/metrics.js";
import type { Part } from "./options.js";

const REFRESH_INTERVAL_MS = 30_000;

/** The backends of a process, which are loaded only if one of its parts has a use for them. */
export class Backends implements ToolCatalog {
  pool: BackendPool | undefined;
  readonly #parts: readonly Part[];
  readonly #log: Logger;
  readonly #metrics: Metrics;
  #timer: NodeJS.Timeout | undefined;

  constructor(parts: readonly Part[], log: Logger, metrics: Metrics) {
    this.#parts = parts;
    this.#log = log;
    this.#metrics = metrics;
  }

  tool(server: string, name: string): ToolDescription | undefined {
    return this.pool?.tool(server, name);
  }

  /** Check needs the tools' classes, unless a lock has them, and the console shows the tools. */
  #isNeeded({ mcpServers, lockedTools, serverAuth, console }: Config): boolean {
    if (this.#parts.includes("mcp")) return true;
    const unlocked = Object.keys(mcpServers).some((name) => !lockedTools || serverAuth.toolLock?.except.includes(name));
    return (this.#parts.includes("check") && unlocked) || (this.#parts.includes("oauth") && console.enabled);
  }

  async load(config: Config): Promise<void> {
    if (this.pool || !this.#isNeeded(config)) return;
    const { BackendPool } = await import("../../aggregator/backend/pool.js");
    this.pool = new BackendPool(this.#log, this.#metrics, process.env);
  }

  /** Never rejects. */
  async follow({ mcpServers, serverAuth }: Config): Promise<void> {
    clearInterval(this.#timer);
    this.pool?.follow(mcpServers);
    // Calls keep the tools current, but with this secret they may all go to other processes.
    if (serverAuth.assertionSecret) this.#timer = setInterval(() => this.pool?.refresh(), REFRESH_INTERVAL_MS).unref();
    await this.pool?.discover();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.pool?.close();
  }
}
