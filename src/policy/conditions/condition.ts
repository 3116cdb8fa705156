import type { Budget } from "../budget.js";
import { plainSpelling, respell, type UriSpellings } from "../uri-spellings.js";
import { Arguments } from "./arguments.js";
import { EvaluationContext, type Variables } from "./context.js";
import { compileFormula, type Formula, type Term, termsOf } from "./formula.js";
import type { Variable } from "./parse.js";

/** What a condition may come to, as a set of bits. */
export const TRUE = 1;
export const FALSE = 2;
const ERROR = 4;
const ANYTHING = TRUE | FALSE | ERROR;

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

const mayBe = (outcomes: number, outcome: number): boolean => (outcomes & outcome) !== 0;

function negate(outcomes: number): number {
  return (outcomes & ERROR) | (mayBe(outcomes, TRUE) ? FALSE : 0) | (mayBe(outcomes, FALSE) ? TRUE : 0);
}

/** As CEL has it: a false side makes it false, even if the other is an error. */
function both(a: number, b: number): number {
  const mayFail = (mayBe(a, ERROR) && b !== FALSE) || (mayBe(b, ERROR) && a !== FALSE);
  return (a & b & TRUE) | ((a | b) & FALSE) | (mayFail ? ERROR : 0);
}

function run({ program }: Term, context: EvaluationContext): number {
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
  outcomes(input: ConditionInput): number {
    return this.#outcomesOf(this.#formula, input);
  }

  #outcomesOf(formula: Formula, input: ConditionInput): number {
    if (!("op" in formula)) return this.#outcomesOfTerm(formula, input);
    if (formula.op === "!_") return negate(this.#outcomesOf(formula.operands[0] as Formula, input));
    // `a || b` is `!(!a && !b)`.
    const turn = formula.op === "||" ? negate : (outcomes: number): number => outcomes;
    let all = TRUE;
    for (const operand of formula.operands) {
      if (all !== FALSE) all = both(all, turn(this.#outcomesOf(operand, input)));
    }
    return turn(all);
  }

  #outcomesOfTerm(term: Term, input: ConditionInput): number {
    const { variables, args, listed, spellings, budget } = input;
    for (const name of term.reads.keys()) if (name !== "args" && variables[name] === undefined) return ANYTHING;
    const given = args ?? new Arguments({}, listed, budget);
    const contextFor = (tool: unknown): EvaluationContext =>
      new EvaluationContext({ ...variables, tool, args: given.values }, given, this.#named, budget);

    if (!args && term.reads.has("args")) {
      const fields = term.reads.get("args");
      const readsOnlyUnlisted = listed && fields && ![...fields].some((field) => listed.has(field));
      // An argument that the tool does not have is either left out, or an error.
      return readsOnlyUnlisted ? run(term, contextFor(variables.tool)) | ERROR : ANYTHING;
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
    return (outcome === TRUE ? isSureMatch() : isSureMiss()) ? outcome : ERROR;
  }
}
