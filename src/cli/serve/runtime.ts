import { randomBytes } from "node:crypto";
import type { BackendPool } from "../../aggregator/backend/pool.js";
import { loadConfig } from "../../config/load.js";
import { ConfigError, formatProblem } from "../../config/problems.js";
import type { ConfigSource } from "../../config/source.js";
import { Bindings } from "../../decision/bindings.js";
import { decide } from "../../decision/decide.js";
import { Failures } from "../../decision/failures.js";
import { compileSnapshot, type Services, type Snapshot } from "../../decision/snapshot.js";
import type { Decide } from "../../decision/types.js";
import { andThen } from "../../identity/eventually.js";
import { KeyRing } from "../../identity/issuer-keys.js";
import { EMPTY_CATALOG } from "../../policy/tool-classes.js";
import { Counters } from "../../store/counters.js";
import { identityObserver } from "../../telemetry/identity-observer.js";
import type { Logger } from "../../telemetry/log.js";
import type { Metrics } from "../../telemetry/metrics.js";
import { Recorder } from "../../telemetry/recorder.js";

/** The configuration in force, and the state that is carried from one to the next. `load` comes before all else. */
export class Runtime {
  readonly recorder: Recorder;
  /** Hears of each other file that is part of the configuration. */
  onFile?: (file: string) => void;
  readonly #source: ConfigSource;
  readonly #pool: BackendPool | undefined;
  readonly #log: Logger;
  readonly #metrics: Metrics;
  #services: Services;
  #snapshot: Snapshot | undefined;
  #loading: Promise<unknown> = Promise.resolve();

  constructor(source: ConfigSource, pool: BackendPool | undefined, log: Logger, metrics: Metrics) {
    this.#source = source;
    this.#pool = pool;
    this.#log = log;
    this.#metrics = metrics;
    this.recorder = new Recorder(log, metrics);
    const observer = identityObserver(log, metrics);
    this.#services = {
      keyRing: new KeyRing(observer),
      observer,
      catalog: pool ?? EMPTY_CATALOG,
      bindings: new Bindings(),
      failures: new Failures(),
      counters: new Counters(),
      processKey: randomBytes(32),
    };
  }

  readonly current = (): Snapshot => this.#snapshot as Snapshot;

  readonly decide: Decide = (request) => {
    const snapshot = this.current();
    const started = performance.now();
    return andThen(decide(snapshot, request), (decision) => {
      this.recorder.decided(snapshot, request, decision, (performance.now() - started) / 1000);
      return decision;
    });
  };

  /** Reads the configuration and puts it in force, after any load that is under way. */
  load(): Promise<void> {
    const loaded = this.#loading.then(() => this.#load());
    this.#loading = loaded.catch(() => undefined);
    return loaded;
  }

  async #load(): Promise<void> {
    const { config, warnings } = loadConfig(this.#source, process.env);
    if (config.serverAuth.toolLock) this.onFile?.(config.serverAuth.toolLock.path);
    for (const problem of warnings) this.#log.warn({ problem: formatProblem(problem) }, "configuration warning");
    if (config.serverAuth.oauthAs && !this.#services.store) {
      const { openStore } = await import("./open-store.js");
      this.#services = { ...this.#services, store: await openStore(config, this.#log, this.#metrics) };
    }
    const snapshot = compileSnapshot(config, this.#services);
    this.recorder.follow(snapshot, this.#services.catalog);
    this.#snapshot = snapshot;
  }

  /** Fetches what the configuration in force needs from outside: issuers' keys and backends' tools. Never rejects. */
  async prepare(): Promise<void> {
    const { serverAuth, mcpServers } = this.current().config;
    const issuers = serverAuth.providers.includes("jwt") ? (serverAuth.jwt?.issuers ?? []) : [];
    this.#pool?.follow(mcpServers);
    await Promise.all([
      this.#services.keyRing.follow([...issuers, ...(serverAuth.oauthAs?.enterpriseIssuers ?? [])]),
      this.#pool?.discover(),
    ]);
  }

  async reload(): Promise<void> {
    let result = "success";
    try {
      await this.load();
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
    await this.#loading;
    await Promise.all([
      this.#services.keyRing.follow([]),
      this.#pool?.close(),
      this.recorder.audit.flush(),
      this.#services.store?.close(),
    ]);
  }
}
