import { randomBytes } from "node:crypto";
import type { BackendPool } from "../aggregator/backend/pool.js";
import type { FileWatch } from "../base/file-watch.js";
import { andThen } from "../base/maybe-promise.js";
import { configureOutbound } from "../base/outbound.js";
import { exposedFiles } from "../config/exposed-files.js";
import { ConfigError, formatProblem } from "../config/problems.js";
import type { Config } from "../config/schema/root.js";
import type { ConfigSource } from "../config/source.js";
import { ElicitingClients } from "../decision/approvals/eliciting-clients.js";
import { AuthFailures } from "../decision/auth-failures.js";
import { decide } from "../decision/decide.js";
import { listFilterOpener, type OpenListFilter } from "../decision/lists/open-filter.js";
import { compileSnapshot, type Services, type Snapshot } from "../decision/snapshot.js";
import type { Decide } from "../decision/types.js";
import { KeyRing } from "../identity/issuer-keys.js";
import { OwnKeys } from "../identity/own-keys.js";
import { backfillUserProviders } from "../identity/subjects.js";
import { loadConfig } from "../policy/load-config.js";
import { MemoryCounters } from "../store/counters.js";
import { JournaledBindings } from "../store/journaled-bindings.js";
import { taskOwnersFile } from "../store/location.js";
import type { RedisConnection } from "../store/redis.js";
import { MemoryUsedIds } from "../store/used-ids.js";
import { identityObserver } from "../telemetry/identity-observer.js";
import type { Logger } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { Reporter } from "../telemetry/reporter.js";
import type { Tracing } from "../telemetry/tracing.js";
import { AccountUpkeep } from "./account-upkeep.js";
import { Backends } from "./backends.js";
import type { Part } from "./options.js";
import { privateFiles } from "./private-files.js";

/** The configuration in force, and the state that is carried from one to the next. `load` comes before all else. */
export class Runtime {
  readonly reporter: Reporter;
  readonly openListFilter: OpenListFilter;
  readonly tracing: Tracing | undefined;
  /** Is kept on the files of the configuration in force, and of any that has failed to replace it. */
  watch?: FileWatch;
  readonly #source: ConfigSource;
  readonly #backends: Backends;
  readonly #accounts: AccountUpkeep;
  readonly #log: Logger;
  readonly #metrics: Metrics;
  readonly #journaled: JournaledBindings;
  #services: Services;
  #redis: RedisConnection | undefined;
  #snapshot: Snapshot | undefined;
  /** The configuration as its file has it, without the stored servers. */
  #written!: Config;
  #serversVersion: number | undefined;
  #loading: Promise<unknown> = Promise.resolve();

  constructor(source: ConfigSource, parts: readonly Part[], log: Logger, metrics: Metrics, tracing?: Tracing) {
    this.#source = source;
    this.#backends = new Backends(parts, log, metrics);
    this.#accounts = new AccountUpkeep(log);
    this.tracing = tracing;
    this.#log = log;
    this.#metrics = metrics;
    this.reporter = new Reporter(log, metrics);
    this.openListFilter = listFilterOpener(this.current, this.reporter.listFiltered);
    this.#journaled = new JournaledBindings(taskOwnersFile(process.env), ({ message }) =>
      this.reporter.warn("the owners of direct routes' tasks will not be known after a restart", { cause: message }),
    );
    const observer = identityObserver(log, metrics);
    this.#services = {
      keyRing: new KeyRing(observer),
      observer,
      catalog: this.#backends,
      bindings: this.#journaled,
      usedIds: new MemoryUsedIds(),
      elicitingClients: new ElicitingClients(),
      authFailures: new AuthFailures(),
      counters: new MemoryCounters(),
      processKey: randomBytes(32),
      isCheckAlone: parts.every((part) => part === "check"),
      learnAsUser: async (request, server) => this.pool?.get(server)?.learnAs(request, this.current),
      hasAuditBacklog: (caller) => this.reporter.hasBacklog(caller),
    };
  }

  get pool(): BackendPool | undefined {
    return this.#backends.pool;
  }

  readonly current = (): Snapshot => this.#snapshot as Snapshot;

  readonly decide: Decide = (request, parentSpan) => {
    const snapshot = this.current();
    const started = performance.now();
    return andThen(decide(snapshot, request), (decision) => {
      this.reporter.decided(snapshot, request, decision, (performance.now() - started) / 1000);
      this.tracing?.decided(request, parentSpan?.(), decision, started);
      return decision;
    });
  };

  #inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.#loading.then(change);
    this.#loading = done.catch(() => undefined);
    return done;
  }

  /** Reads the configuration and puts it in force, after any change that is under way. */
  load(): Promise<void> {
    return this.#inTurn(async () => {
      const files = new Set<string>();
      const loaded = loadConfig(this.#source, process.env, (file) => {
        files.add(file);
        this.watch?.add(file);
      });
      const { config, locate } = loaded;
      const warnings = [...loaded.warnings, ...exposedFiles(config, privateFiles(loaded, process.env)).map(locate)];
      for (const problem of warnings) this.#log.warn({ problem: formatProblem(problem) }, "configuration warning");
      const { url, redisUrl } = (this.#snapshot?.config ?? config).store;
      if (config.store.redisUrl !== redisUrl || (this.#services.store && config.store.url !== url)) {
        this.#log.warn("a change of store.url or store.redisUrl takes effect at the next start");
      }
      if (config.store.redisUrl && !this.#snapshot) {
        const { openRedis } = await import("./open-redis.js");
        const { connection, ...shared } = await openRedis(config.store.redisUrl, this.#log, this.#metrics);
        this.#redis = connection;
        this.#services = { ...this.#services, ...shared };
      }
      if (!config.store.redisUrl && !this.#snapshot && config.routes.length > 0) await this.#journaled.load();
      if (config.serverAuth.oauthAs && !this.#services.store) {
        const { openStore } = await import("./open-store.js");
        const onServers = async (version: number): Promise<void> => {
          if (version === this.#serversVersion) return;
          await this.#inTurn(() => this.#apply(this.#written));
          void this.prepare();
        };
        this.#services = { ...this.#services, store: await openStore(config, this.#log, this.#metrics, onServers) };
      }
      await this.#apply(config);
      this.watch?.keepOnly(files);
      const { logPolicyWarnings } = await import("./policy-warnings.js");
      logPolicyWarnings(this.current().config, locate, this.#log);
    });
  }

  async followServers(): Promise<void> {
    await this.#inTurn(() => this.#apply(this.#written));
    await this.prepare();
  }

  async #apply(written: Config): Promise<void> {
    const { store } = this.#services;
    const { oauthAs } = written.serverAuth;
    let config = written;
    let version: number | undefined;
    try {
      if (store && oauthAs) {
        await store.configuredClients.remember(oauthAs.clients.map(({ clientId }) => clientId));
        await backfillUserProviders(oauthAs, store);
      }
      version = await store?.servers.version();
      if (store && oauthAs && version) {
        const { withStoredServers } = await import("../console/stored-servers.js");
        config = await withStoredServers(written, store, new OwnKeys(oauthAs), this.#log);
      }
    } catch {
      // A policy must be able to change while the store is down. Its servers come back when it does.
      version = undefined;
    }
    await this.#backends.load(config);
    const snapshot = compileSnapshot(config, this.#services);
    // The settings are the process's. A configuration that never had any leaves those of another authorizer alone.
    if (config.outbound || this.#snapshot?.config.outbound) configureOutbound(config.outbound ?? {});
    this.reporter.follow(snapshot, this.#services.catalog);
    this.#snapshot = snapshot;
    this.#written = written;
    this.#serversVersion = version;
    if (version !== undefined) this.#accounts.follow(snapshot);
    // An approval under a changed rule is refused in any case. This keeps it from coming back if the change is undone.
    const rules = snapshot.policy.approvals.all.map(({ fingerprint }) => fingerprint);
    if (version !== undefined) await store?.approvals.endUnless(rules).catch(() => undefined);
  }

  /** Fetches what the configuration in force needs from outside: issuers' keys and backends' tools. Never rejects. */
  async prepare(): Promise<void> {
    const { config } = this.current();
    const { serverAuth } = config;
    const issuers = serverAuth.providers.includes("jwt") ? (serverAuth.jwt?.issuers ?? []) : [];
    await Promise.all([
      this.#services.keyRing.follow([...issuers, ...(serverAuth.oauthAs?.enterpriseIssuers ?? [])]),
      this.#backends.follow(config),
    ]);
  }

  /** Resolves to the problems that kept the configuration out, if any. */
  async reload(): Promise<string[]> {
    let problems: string[] = [];
    try {
      await this.load();
      void this.prepare();
      this.#log.info("configuration reloaded");
    } catch (fault) {
      problems = fault instanceof ConfigError ? fault.problems.map(formatProblem) : [(fault as Error).message];
      const file = fault instanceof ConfigError ? fault.source : undefined;
      this.#log.error({ file, problems }, "reload failed; the last good configuration stays in force");
    }
    this.#metrics.reloads.inc({ result: problems.length > 0 ? "failure" : "success" });
    this.#metrics.reloadOk.set(Number(problems.length === 0));
    return problems;
  }

  async close(): Promise<void> {
    await this.#loading;
    await this.#accounts.stop();
    await Promise.all([
      this.#services.keyRing.follow([]),
      this.#backends.close(),
      this.tracing?.close(),
      this.reporter.close(),
      this.#services.store?.close(),
    ]);
    this.#redis?.close();
  }
}
