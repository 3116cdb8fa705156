import { unique } from "../../base/sets.js";
import type { ApprovalRuleConfig } from "../../config/schema/approvals.js";

/** A rule that may select a call. */
export interface Term extends Pick<ApprovalRuleConfig, "approvers" | "expires"> {
  /** Equal for two conditions that come out the same. Absent: the rule surely selects the call. */
  readonly condition: string | undefined;
}

type Approvers = Exclude<Term["approvers"], "self">;
type Outcome = "true" | "false" | "error";

export const SELF_APPROVAL = "the caller may approve";

const OUTCOMES: readonly Outcome[] = ["true", "false", "error"];
/** Every combination of their outcomes is tried. */
const MAX_CONDITIONS = 6;

const namedIn = (terms: readonly Term[]): Approvers[] =>
  terms.flatMap(({ approvers }) => (approvers === "self" ? [] : approvers));

const lifetimeOf = (terms: readonly Term[]): number => Math.min(...terms.map(({ expires }) => expires));

function includes(wide: Approvers, narrow: Approvers): boolean {
  if (wide.roles.includes("*") || wide.subjects.includes("*")) return true;
  return (["roles", "subjects"] as const).every((key) => narrow[key].every((name) => wide[key].includes(name)));
}

function widerApprovers(from: readonly Approvers[], to: readonly Approvers[]): string[] {
  if (to.length === 0) return from.length > 0 ? [SELF_APPROVAL] : [];
  // A caller who cannot log in has nobody to approve under "self", so leaving it opens something too.
  const isWider = from.length === 0 || from.some((old) => !to.some((each) => includes(old, each)));
  return isWider ? ["others may approve"] : [];
}

/** How one call is easier to make under the second rules than under the first. */
function easingsOfCall(from: readonly Term[], to: readonly Term[]): string[] {
  if (from.length === 0) return [];
  if (to.length === 0) return ["calls need no approval"];
  const lasting = lifetimeOf(to) > lifetimeOf(from) ? ["an approval lasts longer"] : [];
  return [...widerApprovers(namedIn(from), namedIn(to)), ...lasting];
}

/** The rules that count when the conditions come out so. */
function counting(terms: readonly Term[], outcomes: ReadonlyMap<string, Outcome>): Term[] {
  const outcomeOf = ({ condition }: Term) => (condition === undefined ? "true" : outcomes.get(condition));
  const selecting = terms.filter((term) => outcomeOf(term) !== "false");
  const last = selecting.findIndex((term) => outcomeOf(term) === "true");
  return last === -1 ? selecting : selecting.slice(0, last + 1);
}

/** How some call is easier to make under the second rules than under the first. Conditions are compared as text. */
export function easings(from: readonly Term[], to: readonly Term[]): string[] {
  if (from.length === 0 || to.length === 0) return easingsOfCall(from, to);
  const conditions = unique([...from, ...to].flatMap(({ condition }) => condition ?? []));
  if (conditions.length > MAX_CONDITIONS) return ["too many conditions bear on it to tell"];
  const combinations = conditions.reduce(
    (partial, condition) =>
      partial.flatMap((known) => OUTCOMES.map((outcome) => new Map(known).set(condition, outcome))),
    [new Map<string, Outcome>()],
  );
  return unique(combinations.flatMap((outcomes) => easingsOfCall(counting(from, outcomes), counting(to, outcomes))));
}
