import { isSameSet } from "../../base/sets.js";
import type { StaticHolder } from "../../identity/providers/bearer.js";
import { ANONYMOUS, admitsAnonymous, staticHolders } from "../callers.js";
import type { ConfigVersions } from "./change.js";

/** Who presents one static token is this caller before, and that one after. */
export interface TokenCallers {
  readonly before: StaticHolder;
  readonly after: StaticHolder;
}

/** The static tokens that stay good, and those whose holders go on as `anonymous`. */
export function tokenCallers({ before, after }: ConfigVersions): TokenCallers[] {
  const holders = staticHolders(after.config.serverAuth);
  const fallback = admitsAnonymous(after.config.serverAuth) ? ANONYMOUS : undefined;
  return [...staticHolders(before.config.serverAuth)].flatMap(([token, holder]) => {
    const next = holders.get(token) ?? fallback;
    return next ? [{ before: holder, after: next }] : [];
  });
}

export const isSameCaller = ({ before, after }: TokenCallers): boolean =>
  before.subject === after.subject && isSameSet(before.roles, after.roles);
