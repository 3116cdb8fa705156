import type { Budget } from "../budget.js";
import { plainSpelling, respell, type UriSpellings } from "../uri-spellings.js";
import { Arguments } from "./arguments.js";
import { EvaluationContext, type Variables } from "./context.js";
import { compileFormula, type Formula, type Term, termsOf } from "./formula.js";
import { ANYTHING, and, ERROR, FALSE, mustBe, not, type Outcomes, or, orError, TRUE } from "./outcomes.js";
import type { Variable } from "./parse.js";

/** All that the conditions on one call are worked out from. */
export interface ConditionInput {
  /** Less `args`. */
  readonly variables: Variables;
  /** Absent: not known. */
  readonly args: Arguments | undefined;
  /** The arguments that the tool has, where its schema lists them. */
  readonly listed?: ReadonlySet<string> | undefined;
  /** For a resource, whose URI is the variable `tool`. */
  readonly spellings?: UriSpellings | undefined;
  readonly budget: Budget;
}

function run({ program }: Term, context: EvaluationContext): Outcomes {
  try {
    const value = program(context);
    if (context.sizedJsonText) {
      context.parsesTexts = true;
      if (program(context) !== value) return ERROR;
    }
    if (typeof value !== "boolean") return ERROR;
    return value ? TRUE : FALSE;
  } catch {
    return ERROR;
  }
}

/** The `when` of a grant. */
export class Condition {
  readonly source: string;
  readonly #formula: Formula;
  readonly #terms: readonly Term[];
  readonly #named: ReadonlySet<string>;

  constructor(source: string) {
    this.source = source;
    this.#formula = compileFormula(source);
    this.#terms = termsOf(this.#formula);
    this.#named = new Set(this.#terms.flatMap(({ reads, keys }) => (reads.has("args") ? keys : [])));
  }

  /** The fields of a variable that it reads; nothing if that can be any. */
  fieldsOf(variable: Variable): string[] | undefined {
    const read = this.#terms.filter(({ reads }) => reads.has(variable)).map(({ reads }) => reads.get(variable));
    return read.includes(undefined) ? undefined : read.flatMap((fields) => [...(fields ?? [])]);
  }

  /** Throws `Malformed` for a URI whose spellings cannot be worked out. */
  outcomes(input: ConditionInput): Outcomes {
    return this.#outcomesOf(this.#formula, input);
  }

  #outcomesOf(formula: Formula, input: ConditionInput): Outcomes {
    if (!("op" in formula)) return this.#outcomesOfTerm(formula, input);
    if (formula.op === "!_") return not(this.#outcomesOf(formula.operands[0] as Formula, input));
    return formula.op === "&&" ? this.#allOf(formula.operands, input) : this.#anyOf(formula.operands, input);
  }

  #allOf(operands: readonly Formula[], input: ConditionInput): Outcomes {
    let outcomes = TRUE;
    for (const operand of operands) {
      outcomes = and(outcomes, this.#outcomesOf(operand, input));
      if (mustBe(outcomes, FALSE)) break;
    }
    return outcomes;
  }

  #anyOf(operands: readonly Formula[], input: ConditionInput): Outcomes {
    let outcomes = FALSE;
    for (const operand of operands) {
      outcomes = or(outcomes, this.#outcomesOf(operand, input));
      if (mustBe(outcomes, TRUE)) break;
    }
    return outcomes;
  }

  #outcomesOfTerm(term: Term, input: ConditionInput): Outcomes {
    const { variables, args, listed, spellings, budget } = input;
    for (const name of term.reads.keys()) if (name !== "args" && variables[name] === undefined) return ANYTHING;
    const given = args ?? new Arguments({}, listed, budget);
    const contextFor = (tool: unknown): EvaluationContext =>
      new EvaluationContext({ ...variables, tool, args: given.values }, given, this.#named, budget);

    if (!args && term.reads.has("args")) {
      const fields = term.reads.get("args");
      const readsOnlyUnlisted = listed && fields && ![...fields].some((field) => listed.has(field));
      // An argument that the tool does not have is either left out, or an error.
      return readsOnlyUnlisted ? orError(run(term, contextFor(variables.tool))) : ANYTHING;
    }
    const outcome = run(term, contextFor(variables.tool));
    if (outcome === ERROR || !spellings || !term.reads.has("tool")) return outcome;

    // A term on a URI is like a glob: true only where an allow would match, and false only where a deny would not.
    const agrees = (uri: string, respellText?: EvaluationContext["respell"]): boolean =>
      run(term, Object.assign(contextFor(uri), { respell: respellText })) === outcome;
    const isSureMatch = (): boolean =>
      spellings
        .forAllows(budget)
        .every(({ uri, steps }) => agrees(uri) || agrees(uri, (text, isRegex) => respell(text, steps, isRegex)));
    const isSureMiss = (): boolean =>
      spellings.all(budget).every(({ uri }) => agrees(uri) && agrees(uri, plainSpelling));
    if (term.negates) return isSureMatch() && isSureMiss() ? outcome : ERROR;
    const isSure = outcome === TRUE ? isSureMatch() : isSureMiss();
    return isSure ? outcome : ERROR;
  }
}
