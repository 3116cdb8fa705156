import { unique } from "../../base/sets.js";
import { compileGlob, isLiteral, overlap } from "../../policy/glob.js";

// A glob, taken as a name, stands for all that it matches: only a `*` can match its `*`, so another glob matches that
// name only if it matches every one of them. Where a decision rests on two globs, their intersection is used likewise.

/** No name holds a control character. */
const PLACEHOLDER = "\0";

function mostGeneral(patterns: readonly string[]): string[] {
  const all = unique(patterns.map((pattern) => pattern.replace(/\*+/g, "*")));
  return all.filter((pattern) => !all.some((other) => other !== pattern && compileGlob(other)(pattern)));
}

/** Globs that together match exactly what both of these do. */
export function intersect(a: string, b: string): string[] {
  if (compileGlob(a)(b)) return [b];
  if (compileGlob(b)(a)) return [a];
  if (overlap(a, b) === undefined) return [];
  const solved = new Map<number, string[]>();
  const from = (i: number, j: number): string[] => {
    const key = i * (b.length + 1) + j;
    const known = solved.get(key) ?? mostGeneral(step(i, j));
    solved.set(key, known);
    return known;
  };
  const led = (first: string | undefined, i: number, j: number): string[] =>
    first === undefined ? [] : from(i, j).map((rest) => first + rest);
  const step = (i: number, j: number): string[] => {
    if (a[i] === "*" && b[j] === "*") return [...led("*", i + 1, j), ...led("*", i, j + 1)];
    if (a[i] === "*") return [...from(i + 1, j), ...led(b[j], i, j + 1)];
    if (b[j] === "*") return [...from(i, j + 1), ...led(a[i], i + 1, j)];
    if (a[i] !== b[j]) return [];
    return i === a.length ? [""] : led(a[i], i + 1, j + 1);
  };
  return from(0, 0);
}

/** The patterns, and what each has in common with each of the others. */
export function refine(patterns: readonly string[], others: readonly string[]): string[] {
  const globs = patterns.filter((pattern) => !isLiteral(pattern));
  const shared = unique(others).flatMap((other) =>
    isLiteral(other) ? other : globs.flatMap((glob) => intersect(glob, other)),
  );
  return unique([...patterns, ...shared]).filter(Boolean);
}

export interface WrittenPatterns {
  readonly deny: boolean;
  readonly patterns: readonly string[];
}

/** Names that stand for all names. A decision turns on one allow and one deny, so pairs are enough. */
export function representativeNames(written: readonly WrittenPatterns[]): string[] {
  const all = unique([...written.flatMap(({ patterns }) => patterns), "*"]);
  const denied = written.flatMap(({ deny, patterns }) => (deny ? patterns : []));
  return refine(all, denied);
}

/** Globs on the unprefixed name that match what a glob on the full name does on this server. */
export function namesOn(server: string, fullGlob: string): string[] {
  const prefix = `${server.replaceAll("*", PLACEHOLDER)}__`;
  return intersect(fullGlob, `${prefix}*`).map((pattern) => pattern.slice(prefix.length));
}

/** Globs on the server's name: each start of a glob on the full name that `__` could follow. */
export function serversIn(fullGlob: string): string[] {
  return [...fullGlob.matchAll(/\*|(?=_)/g)]
    .map((found) => fullGlob.slice(0, found.index + found[0].length))
    .filter((start) => start !== "" && !start.includes("__") && !start.endsWith("_"));
}
