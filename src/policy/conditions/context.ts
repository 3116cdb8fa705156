import type { Budget } from "../budget.js";
import type { Arguments } from "./arguments.js";
import { OVER_BUDGET, UNDECIDABLE } from "./errors.js";
import type { Variable } from "./parse.js";

/** A variable that is absent is not known, and may be anything. Claims are a `Map`: only arguments are plain objects. */
export type Variables = Partial<Record<Variable, unknown>>;

/** Catching an error costs this much. */
const STEPS_PER_ERROR = 600;

/** One evaluation of one term. */
export class EvaluationContext {
  readonly variables: Variables;
  readonly args: Arguments;
  /** The keys that the condition spells out. */
  readonly named: ReadonlySet<string>;
  /** The variables of the loops under way, by their depth. */
  readonly locals: unknown[] = [];
  /** Applied to the term's texts, while a URI is tried in another spelling. */
  respell: ((text: string, isRegex?: boolean) => string) | undefined;
  /** Whether a text that holds a JSON list or object has the size of that, as for a server that parses it. */
  parsesTexts = false;
  sizedJsonText = false;
  readonly #budget: Budget;

  constructor(variables: Variables, args: Arguments, named: ReadonlySet<string>, budget: Budget) {
    this.variables = variables;
    this.args = args;
    this.named = named;
    this.#budget = budget;
  }

  spend(steps: number): void {
    if (!this.#budget.affords(steps)) throw OVER_BUDGET;
  }

  /**
   * CEL's `||` and `&&` over any number of operands: `decisive` if one of them is, even where others are errors.
   * Otherwise an error if one of them is.
   */
  shortCircuit<T>(decisive: boolean, operands: Iterable<T>, evaluate: (operand: T) => unknown): boolean {
    let hasFailed = false;
    for (const operand of operands) {
      try {
        const value = evaluate(operand);
        if (value === decisive) return decisive;
        if (typeof value !== "boolean") hasFailed = true;
      } catch (fault) {
        if (fault === OVER_BUDGET) throw fault;
        this.spend(STEPS_PER_ERROR);
        hasFailed = true;
      }
    }
    if (hasFailed) throw UNDECIDABLE;
    return !decisive;
  }
}
