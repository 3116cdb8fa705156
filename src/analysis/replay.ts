import type { Policy } from "../policy/policy.js";
import type { Target } from "../policy/target.js";
import type { Answer } from "./judge.js";
import { type PastCall, rejudge } from "./past-calls.js";

const MAX_ROWS = 20_000;

export interface Difference extends Target {
  readonly subject: string;
  readonly before: "allow" | "deny";
  readonly after: Answer["decision"];
  readonly rule: string;
  readonly firstLine: number;
  count: number;
}

/** Tallies the past calls that a policy would decide differently. */
export class Replay {
  calls = 0;
  changed = 0;
  /** Changed calls that found no room among the rows. */
  unlisted = 0;
  readonly #policy: Policy;
  readonly #rows = new Map<string, Difference>();

  constructor(policy: Policy) {
    this.#policy = policy;
  }

  add(call: PastCall, line: number): void {
    this.calls++;
    const before = call.allowed ? "allow" : "deny";
    const { decision: after, rule } = rejudge(this.#policy, call);
    if (after === before) return;
    this.changed++;
    const fields = { before, after, subject: call.caller.subject, ...call.target, rule } as const;
    const key = JSON.stringify(fields);
    const row = this.#rows.get(key);
    if (row) row.count++;
    else if (this.#rows.size < MAX_ROWS) this.#rows.set(key, { ...fields, firstLine: line, count: 1 });
    else this.unlisted++;
  }

  get differences(): Difference[] {
    return [...this.#rows.values()].sort((a, b) => b.count - a.count);
  }
}
