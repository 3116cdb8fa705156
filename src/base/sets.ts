export const unique = <T>(items: readonly T[]): T[] => [...new Set(items)];

/** The items of the first list that the second lacks. */
export const without = <T>(items: readonly T[], others: readonly T[]): T[] =>
  unique(items).filter((item) => !others.includes(item));

/** Order and repetition do not count. An absent list is the same only as another absent one. */
export function isSameSet<T>(a: readonly T[] | undefined, b: readonly T[] | undefined): boolean {
  if (!a || !b) return a === b;
  const inA = new Set(a);
  const inB = new Set(b);
  return inA.size === inB.size && a.every((item) => inB.has(item));
}
