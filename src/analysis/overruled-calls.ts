import type { PastDecision } from "./past-calls.js";

/** The aggregator answers within seconds of Check, so its line is never this much text away. */
const WINDOW_CHARACTERS = 16 * 1024 * 1024;

interface Entry {
  readonly decision: PastDecision;
  readonly line: number;
}

/** Drops the first call that the other line is about. One whose name is not given may be any. */
function withoutOverruled(decision: PastDecision, { overrules }: PastDecision): PastDecision {
  const index = decision.calls.findIndex(
    ({ target }) =>
      overrules?.name === undefined || (target.server === overrules.server && target.name === overrules.name),
  );
  return index === -1 ? decision : { ...decision, calls: decision.calls.toSpliced(index, 1) };
}

/** Holds lines back for a while, so that a call which the aggregator refused counts once, as refused. */
export class OverruledCallFilter {
  readonly #onDecision: (decision: PastDecision, line: number) => void;
  #older: Entry[] = [];
  #newer: Entry[] = [];
  #newerSize = 0;
  /** The held lines that overrule another, by that one's id. Two processes may write them in either order. */
  readonly #overruling = new Map<string, PastDecision[]>();
  /** The ids in `#overruling` whose lines have just been passed on. */
  #expiring: string[] = [];

  constructor(onDecision: (decision: PastDecision, line: number) => void) {
    this.#onDecision = onDecision;
  }

  add(decision: PastDecision, line: number, size: number): void {
    const id = decision.overrules?.id;
    if (id !== undefined) this.#overruling.set(id, [...(this.#overruling.get(id) ?? []), decision]);
    this.#newer.push({ decision, line });
    this.#newerSize += size;
    if (this.#newerSize > WINDOW_CHARACTERS) this.#advance();
  }

  flush(): void {
    this.#advance();
    this.#advance();
  }

  #advance(): void {
    for (const { decision, line } of this.#older) {
      const overruling = decision.id === undefined ? [] : (this.#overruling.get(decision.id) ?? []);
      this.#onDecision(overruling.reduce(withoutOverruled, decision), line);
    }
    for (const id of this.#expiring) this.#overruling.delete(id);
    this.#expiring = this.#older.flatMap(({ decision }) => decision.overrules?.id ?? []);
    this.#older = this.#newer;
    this.#newer = [];
    this.#newerSize = 0;
  }
}
