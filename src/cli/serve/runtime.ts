import { randomBytes } from "node:crypto";
import type { BackendPool } from "../../aggregator/backend/pool.js";
import { type LoadedConfig, loadConfig } from "../../config/load.js";
import { ConfigError, formatProblem } from "../../config/problems.js";
import type { ConfigSource } from "../../config/source.js";
import { Bindings } from "../../decision/bindings.js";
import { decide } from "../../decision/decide.js";
import { compileSnapshot, type Services, type Snapshot } from "../../decision/snapshot.js";
import type { Decide } from "../../decision/types.js";
import { andThen } from "../../identity/eventually.js";
import { KeyRing } from "../../identity/issuer-keys.js";
import { EMPTY_CATALOG } from "../../policy/tool-classes.js";
import { Labeller } from "../../telemetry/labels.js";
import type { Logger } from "../../telemetry/log.js";
import type { Metrics } from "../../telemetry/metrics.js";
import { describeDecision } from "../../telemetry/record.js";

/** The configuration in force, and the state that is carried from one to the next. */
export class Runtime {
  readonly #source: ConfigSource;
  readonly #pool: BackendPool | undefined;
  readonly #log: Logger;
  readonly #metrics: Metrics;
  readonly #services: Services;
  #active: { snapshot: Snapshot; labeller: Labeller };

  constructor(source: ConfigSource, pool: BackendPool | undefined, log: Logger, metrics: Metrics) {
    this.#source = source;
    this.#pool = pool;
    this.#log = log;
    this.#metrics = metrics;
    const keyRing = new KeyRing({
      keysFetched(issuer, fault) {
        metrics.keyFetches.inc({ issuer, result: fault ? "failure" : "success" });
        if (fault) log.warn({ issuer, cause: fault.message }, "issuer's keys could not be fetched");
      },
    });
    this.#services = {
      keyRing,
      observer: metrics,
      catalog: pool ?? EMPTY_CATALOG,
      bindings: new Bindings(),
      processKey: randomBytes(32),
    };
    this.#active = this.#compile(loadConfig(source, process.env));
  }

  readonly current = (): Snapshot => this.#active.snapshot;

  readonly decide: Decide = (request) => {
    const { snapshot, labeller } = this.#active;
    const started = performance.now();
    return andThen(decide(snapshot, request), (decision) => {
      this.#metrics.decided(labeller.label(decision), (performance.now() - started) / 1000);
      if (decision.facts.fault) this.#log.error({ err: decision.facts.fault }, "decision failed");
      if (this.#log.isLevelEnabled("debug")) this.#log.debug(describeDecision(decision), "decision");
      return decision;
    });
  };

  #compile({ config, warnings }: LoadedConfig): { snapshot: Snapshot; labeller: Labeller } {
    for (const problem of warnings) this.#log.warn({ problem: formatProblem(problem) }, "configuration warning");
    return {
      snapshot: compileSnapshot(config, this.#services),
      labeller: new Labeller(config, this.#services.catalog),
    };
  }

  /** Fetches what the configuration in force needs from outside: issuers' keys and backends' tools. Never rejects. */
  async prepare(): Promise<void> {
    const { serverAuth, mcpServers } = this.current().config;
    const issuers = serverAuth.providers.includes("jwt") ? (serverAuth.jwt?.issuers ?? []) : [];
    this.#pool?.follow(mcpServers);
    await Promise.all([this.#services.keyRing.follow(issuers), this.#pool?.discover()]);
  }

  reload(): void {
    let result = "success";
    try {
      this.#active = this.#compile(loadConfig(this.#source, process.env));
      void this.prepare();
      this.#log.info("configuration reloaded");
    } catch (fault) {
      result = "failure";
      const cause = fault instanceof ConfigError ? { problems: fault.problems.map(formatProblem) } : { err: fault };
      this.#log.error(cause, "reload failed; the last good configuration stays in force");
    }
    this.#metrics.reloads.inc({ result });
    this.#metrics.reloadOk.set(Number(result === "success"));
  }

  async close(): Promise<void> {
    await Promise.all([this.#services.keyRing.follow([]), this.#pool?.close()]);
  }
}
