import { approvalUrl } from "../config/public-paths.js";
import type { ListObserver } from "../decision/lists/list-filter.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { Decision, Evaluation } from "../decision/types.js";
import type { Identity } from "../identity/provider.js";
import { fullName } from "../policy/target.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import { ApprovalWebhook } from "./approval-webhook.js";
import { type AuditedRequest, type CallResult, decisionLine, resultLine, tokenEventLine } from "./audit/lines.js";
import { AuditLog } from "./audit/log.js";
import { type Logger, oncePerMinute } from "./log.js";
import { describeDecision, describeTokenEvent, type TokenEvent } from "./log-fields.js";
import { Labeller } from "./metric-labels.js";
import type { Metrics } from "./metrics.js";
import { RecentDecisions } from "./recent-decisions.js";

/** All who have no credential have one share of the audit's backlog, since they can come from any address. */
const STRANGERS = "";

const ownerOf = (caller: Identity | undefined): string => (caller ? `${caller.issuer}\n${caller.subject}` : STRANGERS);

function logLevelOf({ fault, cause }: TokenEvent): "error" | "info" | "debug" {
  if (fault) return "error";
  return cause ? "info" : "debug";
}

/** Takes each decision and token event to the metrics, the audit and the log. `follow` comes before all else. */
export class Reporter {
  readonly audit: AuditLog;
  readonly recentDecisions = new RecentDecisions();
  readonly #log: Logger;
  readonly #metrics: Metrics;
  readonly #logsDecisions: boolean;
  readonly warn: ReturnType<typeof oncePerMinute>;
  readonly #webhook = new ApprovalWebhook((result, cause) => {
    this.#metrics.approvalWebhooks.inc({ result });
    if (cause !== undefined) this.warn("approvalWebhook did not get a message", { cause });
  });
  #labeller!: Labeller;
  #issuer: string | undefined;

  constructor(log: Logger, metrics: Metrics) {
    this.#log = log;
    this.#metrics = metrics;
    this.#logsDecisions = log.isLevelEnabled("debug");
    this.warn = oncePerMinute(log);
    this.audit = new AuditLog((records, cause) => {
      metrics.auditLost.inc(records);
      this.warn("audit records are being lost", { cause });
    });
  }

  /** Takes up a new configuration. Throws, and stays as it was, if its audit file cannot be opened. */
  follow({ config }: Snapshot, catalog: ToolCatalog): void {
    this.audit.configure(config.audit);
    this.#labeller = new Labeller(config, catalog);
    this.#issuer = config.serverAuth.oauthAs?.issuerUrl;
  }

  decided(snapshot: Snapshot, request: AuditedRequest, decision: Decision, seconds: number): void {
    const { fault, evaluations } = decision.facts;
    this.#metrics.decided(this.#labeller.label(decision), seconds);
    for (const evaluation of evaluations) {
      const { shadow, approval } = evaluation;
      if (shadow) this.#metrics.shadowDisagreements.inc({ shadow: shadow.allowed ? "allow" : "deny" });
      if (approval) this.#reportApproval(snapshot, decision, evaluation);
    }
    if (this.audit.isOn) {
      const owner = ownerOf(decision.facts.identity);
      const { version, config } = snapshot;
      const { headers, path, via } = request;
      const audited = { headers, path, via, ...snapshot.remoteAddressOf(request.peer, headers.get("x-forwarded-for")) };
      const line = decisionLine(audited, decision, version, config.audit.log_arguments, this.audit.wantsBrief(owner));
      this.audit.write(line, owner, decision.reason === "allowed" || decision.facts.overrules !== undefined);
    }
    if (snapshot.config.console.enabled) this.recentDecisions.add(decision);
    if (fault) this.#log.error({ err: fault }, "decision failed");
    if (this.#logsDecisions) this.#log.debug(describeDecision(decision), "decision");
  }

  #reportApproval({ config }: Snapshot, { facts }: Decision, { approval, target }: Evaluation): void {
    if (approval?.state !== "requested" && approval?.state !== "used") return;
    this.#metrics.approvals.inc({ result: approval.state });
    const { approvalWebhook, oauthAs } = config.serverAuth;
    if (approval.state !== "requested" || !approvalWebhook || !oauthAs || !target || !facts.identity) return;
    const { subject, client } = facts.identity;
    const tool = fullName(target.server, target.name);
    this.#webhook.send(approvalWebhook, { subject, client, tool, link: approvalUrl(oauthAs, approval.id) });
  }

  approvalDecided(result: "approved" | "rejected"): void {
    this.#metrics.approvals.inc({ result });
  }

  async close(): Promise<void> {
    this.#webhook.close();
    await this.audit.flush();
  }

  finished(request: AuditedRequest, result: CallResult): void {
    if (this.audit.isOn) this.audit.write(resultLine(request, result), ownerOf(result.caller), true);
  }

  readonly listFiltered: ListObserver = (server, fault) => {
    this.#metrics.listsFiltered.inc({ server, result: fault === undefined ? "filtered" : "refused" });
    if (fault !== undefined) this.warn("a list could not be filtered, and was refused", { server, cause: fault });
  };

  hasBacklog(caller: Identity): boolean {
    return this.audit.hasBacklog(ownerOf(caller));
  }

  readonly tokenEvent = (event: TokenEvent): void => {
    const { endpoint, grantType = "", result, fault } = event;
    this.#metrics.oauthRequests.inc({ endpoint, grant_type: grantType, result });
    const issuer = event.issuer ?? this.#issuer;
    const owner = event.subject === undefined ? STRANGERS : `token ${issuer}\n${event.subject}`;
    if (this.audit.isOn) this.audit.write(tokenEventLine(event, issuer), owner);
    this.#log[logLevelOf(event)]({ ...describeTokenEvent(event), err: fault }, "oauth");
  };
}
