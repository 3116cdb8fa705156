import { randomBytes } from "node:crypto";
import { endOfString } from "./strict-json.js";

// JSON.parse rounds a 64-bit id, which then names another object. Node 20 gives a reviver no access to the source, so
// such a number passes through JSON.parse and JSON.stringify as a string with a mark that no peer knows.

const MARK = randomBytes(9).toString("hex");
const QUOTED_MARK = `"${MARK}`;
const MARKED = new RegExp(`${QUOTED_MARK}([-+.\\deE]+)"`, "g");

/** A double holds any 15 digits, and any exponent of two. */
const MAY_ROUND = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
/** A number with a fraction or an exponent, a long one, or minus zero. Most texts have none outside their strings. */
const MAY_RESPELL = /(?:^|[:,[\s])(?:-?\d+[.eE]|-?\d{16}|-0)/;
const LONG_INTEGER = /^-?\d{17,}$/;
const STRING_OR_NUMBER = /"|-?\d[-+.\deE]*/g;

/** A JSON number that a double might not hold, as it was written. */
export class WrittenNumber {
  readonly literal: string;

  constructor(literal: string) {
    this.literal = literal;
  }

  /** Only `stringifyExact` and `unmark` turn this back into a number. */
  toJSON(): string {
    return MARK + this.literal;
  }
}

function mayRound(literal: string): boolean {
  if (literal.length < 5) return false;
  if (LONG_INTEGER.test(literal)) return true;
  if (!MAY_ROUND.test(literal)) return false;
  const double = Number(literal);
  return Math.abs(double) > Number.MAX_SAFE_INTEGER || String(double) !== literal;
}

const isRespelt = (literal: string): boolean => String(Number(literal)) !== literal || mayRound(literal);

function mark(text: string, isKept: (literal: string) => boolean): string {
  const parts: string[] = [];
  let from = 0;
  STRING_OR_NUMBER.lastIndex = 0;
  for (let found = STRING_OR_NUMBER.exec(text); found; found = STRING_OR_NUMBER.exec(text)) {
    if (found[0] === '"') STRING_OR_NUMBER.lastIndex = endOfString(text, found.index) + 1;
    else if (isKept(found[0])) {
      parts.push(text.slice(from, found.index), QUOTED_MARK, found[0], '"');
      from = STRING_OR_NUMBER.lastIndex;
    }
  }
  return from === 0 ? text : parts.join("") + text.slice(from);
}

function revive(value: unknown): unknown {
  if (typeof value === "string") return value.startsWith(MARK) ? new WrittenNumber(value.slice(MARK.length)) : value;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(revive);
  const members = value as Record<string, unknown>;
  for (const key of Object.keys(members)) members[key] = revive(members[key]);
  return value;
}

function reparse(text: string, parsed: unknown, isKept: (literal: string) => boolean): unknown {
  const marked = mark(text, isKept);
  return marked === text ? parsed : revive(JSON.parse(marked));
}

/** `JSON.parse`, with a `WrittenNumber` for each number that it would round. `parsed` is its result, if at hand. */
export function parseExact(text: string, parsed: unknown = JSON.parse(text)): unknown {
  if (!MAY_ROUND.test(text)) return parsed;
  return reparse(text, parsed, mayRound);
}

/** The same for each number that would be written back in another way, such as `1.0`, which Python takes for no integer. */
export function parseVerbatim(text: string, parsed: unknown = JSON.parse(text)): unknown {
  return MAY_RESPELL.test(text) ? reparse(text, parsed, isRespelt) : parsed;
}

/** A value with doubles for its `WrittenNumber`s, for code that reads them. It is the value itself if it has none. */
export function rounded<T>(value: T): T {
  const text = JSON.stringify(value);
  return text?.includes(QUOTED_MARK) ? JSON.parse(unmark(text)) : value;
}

/** Completes what `JSON.stringify` wrote of a value that holds a `WrittenNumber`. */
export function unmark(text: string): string {
  return text.includes(QUOTED_MARK) ? text.replace(MARKED, "$1") : text;
}

export function stringifyExact(value: unknown): string {
  return unmark(JSON.stringify(value));
}
