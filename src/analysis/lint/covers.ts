import { compileGlobs } from "../../policy/glob.js";

/** A glob matches all that another does if it matches that one's own text. An empty list is everything. */
export function coversGlobs(wide: readonly string[], narrow: readonly string[]): boolean {
  return (
    wide.length === 0 || (narrow.length > 0 ? narrow : ["*"]).every((glob) => glob === "" || compileGlobs(wide)(glob))
  );
}

export function coversNames(wide: readonly string[], narrow: readonly string[]): boolean {
  const isAnyone = (names: readonly string[]): boolean => names.length === 0 || names.includes("*");
  return isAnyone(wide) || (!isAnyone(narrow) && narrow.every((name) => wide.includes(name)));
}
