import { compileCel, type Formula, type Term, type Variable } from "../config/cel.js";
import { type Fields, fold, isObject } from "../jsonrpc/inspect.js";
import { Malformed, quote } from "../jsonrpc/malformed.js";

/** What a condition may come to, as a set of bits. */
export const TRUE = 1;
export const FALSE = 2;
const ERROR = 4;
const ANYTHING = TRUE | FALSE | ERROR;

/** A variable that is absent is not known, and may be anything. */
export type Variables = Partial<Record<Variable, unknown>>;

/** Steps that one term may take at worst. Beyond it, the term is an error and is not begun. */
const BUDGET = 4_000_000;
const REGEX_STEPS = 30;
const MAX_KEY = 256;

function isAffordable({ reads, loops, functions }: Term, variables: Variables): boolean {
  let [values, characters] = [1, 0];
  const measure = (value: unknown): void => {
    values++;
    if (typeof value === "string") characters += value.length;
    else if (Array.isArray(value)) value.forEach(measure);
    else if (isObject(value)) for (const key in value) [key, value[key]].forEach(measure);
  };
  for (const [name, fields] of reads) {
    const value = variables[name];
    measure(fields && isObject(value) ? [...fields].map((field) => value[field]) : value);
  }
  const elements = functions.has("split") ? values + characters : values;
  return elements ** loops * (values + characters) * (functions.has("matches") ? REGEX_STEPS : 1) <= BUDGET;
}

/** The library tells a map by its `constructor`, which a key of that name hides. */
function withMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withMaps);
  return isObject(value) ? new Map(Object.entries(value).map(([key, inner]) => [key, withMaps(inner)])) : value;
}

function evaluate(term: Term, variables: Variables): unknown {
  try {
    return term.evaluate(variables);
  } catch {
    const read = [...term.reads].map(([name, fields]) => {
      const value = variables[name];
      const kept = fields && isObject(value) && Object.entries(value).filter(([key]) => fields.has(key));
      return [name, withMaps(kept ? Object.fromEntries(kept) : value)];
    });
    return term.evaluate(Object.fromEntries(read));
  }
}

function outcomeOfTerm(term: Term, variables: Variables): number {
  for (const name of term.reads.keys()) if (variables[name] === undefined) return ANYTHING;
  try {
    const value = isAffordable(term, variables) ? evaluate(term, variables) : undefined;
    return value === true ? TRUE : value === false ? FALSE : ERROR;
  } catch {
    return ERROR;
  }
}

const negate = (outcomes: number): number =>
  (outcomes & ERROR) | (outcomes & TRUE ? FALSE : 0) | (outcomes & FALSE ? TRUE : 0);

/** As CEL has it: a false side makes it false, even if the other is an error. */
function both(a: number, b: number): number {
  const mayFail = (a & ERROR && b & ~FALSE) || (b & ERROR && a & ~FALSE);
  return (a & b & TRUE) | ((a | b) & FALSE) | (mayFail ? ERROR : 0);
}

function outcomesOf(formula: Formula, variables: Variables): number {
  if (!("op" in formula)) return outcomeOfTerm(formula, variables);
  const sides = formula.operands.map((operand) => outcomesOf(operand, variables));
  if (formula.op === "!_") return negate(sides[0] as number);
  return formula.op === "&&" ? sides.reduce(both) : negate(sides.map(negate).reduce(both));
}

const termsOf = (formula: Formula): Term[] => ("op" in formula ? formula.operands.flatMap(termsOf) : [formula]);

/** The `when` of a grant. */
export class Condition {
  readonly source: string;
  readonly #formula: Formula;
  readonly #terms: readonly Term[];
  readonly #keys: ReadonlySet<string>;
  readonly #folded: ReadonlySet<string>;
  readonly #arguments: ReadonlySet<string> | undefined;

  constructor(source: string) {
    this.source = source;
    this.#formula = compileCel(source);
    this.#terms = termsOf(this.#formula);
    this.#keys = new Set(this.#terms.flatMap(({ reads, keys }) => (reads.has("args") ? [...keys] : [])));
    this.#folded = new Set([...this.#keys].map(fold));
    const fields = this.fieldsOf("args");
    this.#arguments = fields && new Set(fields);
  }

  /** The fields of a variable that it reads; nothing if that can be any. */
  fieldsOf(variable: Variable): string[] | undefined {
    const read = this.#terms.filter(({ reads }) => reads.has(variable)).map(({ reads }) => reads.get(variable));
    return read.includes(undefined) ? undefined : read.flatMap((fields) => [...(fields ?? [])]);
  }

  /** Throws `Malformed` if a server that ignores case could take other arguments than the condition does. */
  outcomes(variables: Variables): number {
    if (isObject(variables.args) && this.#arguments?.size !== 0) this.#checkSpelling(variables.args, this.#arguments);
    return outcomesOf(this.#formula, variables);
  }

  #checkSpelling(value: unknown, only?: ReadonlySet<string>): void {
    if (Array.isArray(value)) for (const item of value) this.#checkSpelling(item);
    if (!isObject(value)) return;
    // Where keys are not written out, the condition may read any of them.
    const seen = this.#arguments ? undefined : new Set<string>();
    for (const key in value as Fields) {
      const folded = key.length > MAX_KEY ? key : fold(key.replace(/\0.*/s, ""));
      if ((!this.#keys.has(key) && this.#folded.has(folded)) || seen?.has(folded)) {
        throw new Malformed(
          "ambiguous_key",
          `the argument ${quote(key)} differs only by case from one that the policy reads`,
        );
      }
      seen?.add(folded);
      if (only?.has(key) ?? true) this.#checkSpelling(value[key]);
    }
  }
}
