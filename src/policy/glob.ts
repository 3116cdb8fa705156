export type Matcher = (text: string) => boolean;

/** Only `*` is special. Taking the leftmost place for each literal part is always right, so nothing backtracks. */
export function compileGlob(pattern: string): Matcher {
  const [head = "", ...middle] = pattern.split("*");
  const tail = middle.pop();
  if (tail === undefined) return (text) => text === pattern;
  return (text) => {
    if (!text.startsWith(head) || !text.endsWith(tail)) return false;
    let at = head.length;
    for (const part of middle) {
      const found = text.indexOf(part, at);
      if (found === -1) return false;
      at = found + part.length;
    }
    return at <= text.length - tail.length;
  };
}

export const isLiteral = (pattern: string): boolean => !pattern.includes("*");

/** Matches what any of the patterns does; with none, nothing. */
export function compileGlobs(patterns: readonly string[]): Matcher {
  if (patterns.length === 1) return compileGlob(patterns[0] as string);
  const literals = new Set(patterns.filter(isLiteral));
  const globs = patterns.filter((pattern) => !isLiteral(pattern)).map(compileGlob);
  return (text) => literals.has(text) || globs.some((matches) => matches(text));
}

/** Whether the pattern matches some text that starts with `prefix`. */
export function matchesSomeWith(pattern: string, prefix: string): boolean {
  const [head = ""] = pattern.split("*");
  return head.startsWith(prefix) || (!isLiteral(pattern) && prefix.startsWith(head));
}

/** Whether it matches every such text: it does if its last `*` can take all that follows the prefix. */
export function matchesAllWith(pattern: string, prefix: string): boolean {
  return pattern.endsWith("*") && compileGlob(pattern)(prefix);
}

/** A pattern whose every match is a match of both, if two patterns with a `*` have any in common. */
export function overlap(a: string, b: string): string | undefined {
  if (isLiteral(a) || isLiteral(b)) return undefined;
  const parts = [a.split("*"), b.split("*")];
  const longestFirst = (texts: (string | undefined)[]): string[] =>
    (texts as string[]).sort((x, y) => y.length - x.length);
  const [head = "", otherHead = ""] = longestFirst(parts.map((each) => each.shift()));
  const [tail = "", otherTail = ""] = longestFirst(parts.map((each) => each.pop()));
  return head.startsWith(otherHead) && tail.endsWith(otherTail) ? [head, ...parts.flat(), tail].join("*") : undefined;
}
