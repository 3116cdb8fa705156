import { serverOf } from "../decision/routes.js";
import { type ApprovalFact, type Decision, decisive, type Evaluation } from "../decision/types.js";
import type { TargetKind } from "../jsonrpc/methods.js";

const KEPT = 1000;
const MINUTES = 60;
const MAX_TEXT = 256;
const MAX_MESSAGES = 20;
const MAX_NAMES = 100;

export const OUTCOMES = ["allow", "deny", "needs_approval"] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** One thing that a request asked for, without its arguments. */
interface RecentMessage {
  readonly method: string;
  readonly server?: string | undefined;
  readonly target?: { readonly kind: TargetKind; readonly name: string } | undefined;
  readonly toolClass?: string | undefined;
  readonly rule?: string | undefined;
  readonly refusal?: string | undefined;
  readonly approval?: Omit<ApprovalFact, "id"> | undefined;
}

/** A decision, with the message that settled it. */
export interface RecentDecision extends Partial<RecentMessage> {
  readonly id: string;
  readonly time: string;
  readonly outcome: Outcome;
  readonly reason: string;
  readonly status?: number | undefined;
  readonly auditId?: string | undefined;
  readonly overrules?: string | undefined;
  readonly route?: string | undefined;
  readonly provider?: string | undefined;
  readonly issuer?: string | undefined;
  readonly subject?: string | undefined;
  readonly client?: string | undefined;
  readonly roles?: readonly string[] | undefined;
  readonly scopes?: readonly string[] | undefined;
  readonly messageCount: number;
  /** The first ones, where there are several. */
  readonly messages?: readonly RecentMessage[] | undefined;
}

export type MinuteCount = { readonly minute: number } & Record<Outcome, number>;

const clip = (text: string): string => text.slice(0, MAX_TEXT);
const emptyMinute = (minute: number): MinuteCount => ({ minute, allow: 0, deny: 0, needs_approval: 0 });

function outcomeOf({ allowed, reason }: Decision): Outcome {
  if (allowed) return "allow";
  return reason === "approval_required" ? "needs_approval" : "deny";
}

function describeMessage({ method, server, target, toolClass, rule, refusal, approval }: Evaluation): RecentMessage {
  return {
    method: clip(method),
    server: server && clip(server),
    target: target && { kind: target.kind, name: clip(target.name) },
    toolClass,
    rule,
    refusal,
    approval: approval && { state: approval.state, rule: approval.rule, approver: approval.approver },
  };
}

function describe(decision: Decision): Omit<RecentDecision, "id" | "time"> {
  const { id, overrules, route, identity, provider, evaluations } = decision.facts;
  const settling = decisive(evaluations);
  const message = settling && describeMessage(settling);
  return {
    outcome: outcomeOf(decision),
    reason: decision.reason,
    status: decision.allowed ? undefined : decision.status,
    auditId: id,
    overrules,
    route: route?.path,
    provider,
    issuer: identity?.issuer,
    subject: identity && clip(identity.subject),
    client: identity?.client,
    roles: identity?.roles.slice(0, MAX_NAMES),
    scopes: identity?.scopes?.slice(0, MAX_NAMES),
    messageCount: evaluations.length,
    messages: evaluations.length > 1 ? evaluations.slice(0, MAX_MESSAGES).map(describeMessage) : undefined,
    ...message,
    server: message?.server ?? serverOf(route),
  };
}

/** This process's latest decisions on MCP requests, and the counts of its last hour, for the console. */
export class RecentDecisions {
  /** As JSON, since a slice of a long name would keep the whole name in memory. */
  readonly #latest: { number: number; at: number; json: string }[] = [];
  readonly #counts = new Map<number, MinuteCount>();
  /** Keeps a link from opening some other decision at another replica, or after a restart. */
  readonly #idPrefix = crypto.randomUUID().slice(0, 9);
  #next = 0;

  add(decision: Decision): void {
    const kind = decision.facts.route?.kind;
    if (kind !== "aggregator" && kind !== "direct") return;
    if (decision.reason === "cors_preflight" || decision.reason === "discovery_answered") return;
    const at = Date.now();
    const number = this.#next++;
    this.#latest[number % KEPT] = { number, at, json: JSON.stringify(describe(decision)) };
    const minute = Math.floor(at / 60_000);
    let counts = this.#counts.get(minute % MINUTES);
    if (counts?.minute !== minute) {
      counts = emptyMinute(minute);
      this.#counts.set(minute % MINUTES, counts);
    }
    counts[outcomeOf(decision)]++;
  }

  /** The newest first. */
  get decisions(): RecentDecision[] {
    return this.#latest
      .toSorted((a, b) => b.number - a.number)
      .map(({ number, at, json }) => ({
        id: this.#idPrefix + number,
        time: new Date(at).toISOString(),
        ...JSON.parse(json),
      }));
  }

  find(id: string): RecentDecision | undefined {
    return this.decisions.find((decision) => decision.id === id);
  }

  /** The oldest first. */
  get minutes(): MinuteCount[] {
    const first = Math.floor(Date.now() / 60_000) - MINUTES + 1;
    return Array.from({ length: MINUTES }, (_, index) => {
      const known = this.#counts.get((first + index) % MINUTES);
      return known?.minute === first + index ? known : emptyMinute(first + index);
    });
  }
}
