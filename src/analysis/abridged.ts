const MAX_NAMED = 5;

/** The first few names, and how many more there are. */
export function abridged(names: readonly string[]): string {
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
  return names.slice(0, MAX_NAMED).join(", ") + more;
}
