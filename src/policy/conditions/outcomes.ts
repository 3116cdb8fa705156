/**
 * What a condition may come to: a set of `TRUE`, `FALSE` and `ERROR`, which has one member once everything is known.
 * Each member is a bit, so that evaluating allocates nothing. Only this file works on the bits.
 */
export type Outcomes = number;

const NONE: Outcomes = 0;
export const TRUE: Outcomes = 1;
export const FALSE: Outcomes = 2;
export const ERROR: Outcomes = 4;
export const ANYTHING: Outcomes = TRUE | FALSE | ERROR;

export const mayBe = (outcomes: Outcomes, outcome: Outcomes): boolean => (outcomes & outcome) !== NONE;

export const mustBe = (outcomes: Outcomes, outcome: Outcomes): boolean => outcomes === outcome;

export const orError = (outcomes: Outcomes): Outcomes => outcomes | ERROR;

function setOf(mayBeTrue: boolean, mayBeFalse: boolean, mayBeError: boolean): Outcomes {
  let outcomes = NONE;
  if (mayBeTrue) outcomes |= TRUE;
  if (mayBeFalse) outcomes |= FALSE;
  if (mayBeError) outcomes |= ERROR;
  return outcomes;
}

/** `!a`. An error stays an error. */
export function not(a: Outcomes): Outcomes {
  const mayBeTrue = mayBe(a, FALSE);
  const mayBeFalse = mayBe(a, TRUE);
  return setOf(mayBeTrue, mayBeFalse, mayBe(a, ERROR));
}

/** `a && b`. As CEL has it, a false operand makes it false, even if the other is an error. */
export function and(a: Outcomes, b: Outcomes): Outcomes {
  const mayBeTrue = mayBe(a, TRUE) && mayBe(b, TRUE);
  const mayBeFalse = mayBe(a, FALSE) || mayBe(b, FALSE);
  const mayFailByA = mayBe(a, ERROR) && !mustBe(b, FALSE);
  const mayFailByB = mayBe(b, ERROR) && !mustBe(a, FALSE);
  return setOf(mayBeTrue, mayBeFalse, mayFailByA || mayFailByB);
}

/** `a || b`. A true operand makes it true, even if the other is an error. */
export const or = (a: Outcomes, b: Outcomes): Outcomes => not(and(not(a), not(b)));
