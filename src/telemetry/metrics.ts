import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { PRODUCT } from "../base/product.js";
import { PlainHistogram } from "./histogram.js";
import { DECISION_LABELS, type DecisionLabels } from "./metric-labels.js";

/** Known names can still be combined in very many ways. Past this many series, new ones lose their names. */
const MAX_DECISION_SERIES = 10_000;

export class Metrics {
  readonly registry = new Registry();
  /** Counts since the last scrape. prom-client sorts and validates labels on each `inc`, too slow for every decision. */
  readonly #pending = new Map<string, { labels: DecisionLabels; count: number }>();
  readonly #lookups = { hit: 0, miss: 0 };

  readonly #duration = new PlainHistogram(
    this.registry,
    "mcp_authz_decision_duration_seconds",
    "Time from a decoded request to its decision",
    [0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5],
  );
  readonly keyFetches = this.#counter("key_fetches_total", "Fetches of an issuer's keys", ["issuer", "result"]);
  readonly introspections = this.#counter("introspections_total", "Lookups of opaque tokens", ["issuer", "result"]);
  readonly upstreamRechecks = this.#counter("upstream_rechecks_total", "Questions to a provider about a login", [
    "upstream",
    "result",
  ]);
  readonly rolesUnknown = this.#counter(
    "roles_unknown_total",
    "Tokens whose roles claim is missing, unreadable or has overflowed",
    ["issuer", "problem"],
  );
  readonly auditLost = this.#counter("audit_records_lost_total", "Audit records that could not be written", []);
  readonly shadowDisagreements = this.#counter(
    "shadow_disagreements_total",
    "Calls that the candidate ACL decides otherwise",
    ["shadow"],
  );
  readonly listsFiltered = this.#counter(
    "lists_filtered_total",
    "Lists on direct routes that were filtered or refused",
    ["server", "result"],
  );
  readonly lockDrift = this.#counter(
    "lock_drift_total",
    "Tools that a list on a direct route showed to be new or changed",
    ["server"],
  );
  readonly approvals = this.#counter("approvals_total", "Approvals that were requested, approved, rejected or used", [
    "result",
  ]);
  readonly approvalWebhooks = this.#counter("approval_webhooks_total", "Messages about requests for approval", [
    "result",
  ]);
  readonly oauthRequests = this.#counter("oauth_requests_total", "Requests to the authorization server", [
    "endpoint",
    "grant_type",
    "result",
  ]);
  readonly #databaseUp: Partial<Record<string, Gauge>> = {};
  readonly reloads = this.#counter("config_reloads_total", "Reloads of the configuration", ["result"]);
  readonly storeHistoryChanges = this.#counter(
    "store_history_changes_total",
    "Failovers and restores of the store that were noticed",
    [],
  );
  readonly reloadOk = this.#gauge("config_last_reload_successful", "0 while an older configuration is kept in use", []);
  readonly #backendUp = this.#gauge("backend_up", "0 if a backend was lost or could not be reached, else 1", [
    "server",
  ]);

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    this.#counter("decisions_total", "Decisions on requests", DECISION_LABELS, (counter) => {
      for (const series of this.#pending.values()) {
        counter.inc(series.labels, series.count);
        series.count = 0;
      }
    });
    this.#counter("token_cache_lookups_total", "Lookups in the cache of verified tokens", ["result"], (counter) => {
      for (const result of ["hit", "miss"] as const) {
        counter.inc({ result }, this.#lookups[result]);
        this.#lookups[result] = 0;
      }
    });
    for (const result of ["success", "failure"]) this.reloads.inc({ result }, 0);
    this.reloadOk.set(1);
    this.#gauge("build_info", "Always 1. Its label is the version that runs", ["version"]).set(
      { version: PRODUCT.version },
      1,
    );
  }

  #counter<L extends string>(
    name: string,
    help: string,
    labelNames: readonly L[],
    flush?: (counter: Counter<L>) => void,
  ): Counter<L> {
    const options = { name: `mcp_authz_${name}`, help, labelNames, registers: [this.registry] };
    const counter: Counter<L> = new Counter({ ...options, collect: () => flush?.(counter) });
    return counter;
  }

  #gauge<L extends string>(name: string, help: string, labelNames: readonly L[]): Gauge<L> {
    return new Gauge({ name: `mcp_authz_${name}`, help, labelNames, registers: [this.registry] });
  }

  /** A batch has a set of labels for each member. */
  decided(messages: DecisionLabels | DecisionLabels[], seconds: number): void {
    this.#duration.observe(seconds);
    if (Array.isArray(messages)) for (const labels of messages) this.#count(labels);
    else this.#count(messages);
  }

  #count(labels: DecisionLabels): void {
    this.#series(labels, this.#pending.size < MAX_DECISION_SERIES).count++;
  }

  #series(labels: DecisionLabels, hasRoom: boolean): { count: number } {
    const key = `${labels.reason}\n${labels.provider}\n${labels.method}\n${labels.server}\n${labels.tool}`;
    const known = this.#pending.get(key);
    if (known) return known;
    if (!hasRoom) return this.#series({ ...labels, server: "other", tool: "other" }, true);
    const series = { labels, count: 0 };
    this.#pending.set(key, series);
    return series;
  }

  backendHealth(server: string, up: boolean | undefined): void {
    if (up === undefined) this.#backendUp.remove({ server });
    else this.#backendUp.set({ server }, Number(up));
  }

  /** A gauge exists only where its database is in use. */
  databaseHealth(name: "store" | "redis", up: boolean): void {
    this.#databaseUp[name] ??= this.#gauge(`${name}_up`, `0 while the ${name} connection fails, else 1`, []);
    this.#databaseUp[name].set(Number(up));
  }

  tokenCacheLookup(hit: boolean): void {
    this.#lookups[hit ? "hit" : "miss"]++;
  }
}
