import { type Decision, decisive } from "../decision/types.js";
import { describeDecision } from "./log-fields.js";

const KEPT = 200;
const MINUTES = 60;

export type RecentDecision = Record<string, string | undefined>;

export interface MinuteCount {
  readonly minute: number;
  allow: number;
  deny: number;
}

/** This process's latest decisions on MCP requests, and the counts of its last hour, for the console. */
export class RecentDecisions {
  readonly #latest: { at: number; fields: RecentDecision }[] = [];
  readonly #counts = new Map<number, MinuteCount>();
  #next = 0;

  add(decision: Decision): void {
    const kind = decision.facts.route?.kind;
    if ((kind !== "aggregator" && kind !== "direct") || decision.reason === "cors_preflight") return;
    const at = Date.now();
    const fields = describeDecision(decision);
    const approval = decisive(decision.facts.evaluations)?.approval;
    if (approval) fields.approval = approval.rule;
    this.#latest[this.#next++ % KEPT] = { at, fields };
    const minute = Math.floor(at / 60_000);
    let counts = this.#counts.get(minute % MINUTES);
    if (counts?.minute !== minute) {
      counts = { minute, allow: 0, deny: 0 };
      this.#counts.set(minute % MINUTES, counts);
    }
    if (decision.allowed) counts.allow++;
    else counts.deny++;
  }

  /** The newest first. */
  get decisions(): RecentDecision[] {
    const start = this.#next % KEPT;
    return [...this.#latest.slice(start), ...this.#latest.slice(0, start)]
      .reverse()
      .map(({ at, fields }) => ({ time: new Date(at).toISOString(), ...fields }));
  }

  /** The oldest first. */
  get minutes(): MinuteCount[] {
    const first = Math.floor(Date.now() / 60_000) - MINUTES + 1;
    return Array.from({ length: MINUTES }, (_, index) => {
      const known = this.#counts.get((first + index) % MINUTES);
      return known?.minute === first + index ? known : { minute: first + index, allow: 0, deny: 0 };
    });
  }
}
