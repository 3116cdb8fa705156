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
