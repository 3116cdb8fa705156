import { unique } from "../../base/sets.js";
import { mapUnprefixed } from "../../policy/name-patterns.js";
import { patternSpellings } from "../../policy/uri-spellings.js";
import { intersect, representativeNames, type WrittenPatterns } from "./representative-names.js";

/** A restricting glob on `server__name`, and the others that Check holds a URI against because of it. */
export function fullPatternSpellings(fullGlob: string): string[] {
  return mapUnprefixed(fullGlob, patternSpellings);
}

/** A `*` in a host may run on into the path, where what follows it is spelt by other rules. */
function withLongerHost(uri: string): string[] {
  return [uri.replace(/^(file:\/\/)\*(?=.)/, "$1/*"), uri.replace(/^([^:/]+:\/\/[^/?#*]*)\*(?=[^/])/, "$1*/*")];
}

/**
 * URIs that stand for all URIs. Patterns that restrict must be given in each of their spellings. A URI with a query may
 * need two allows, one for each spelling.
 */
export function representativeUris(written: readonly WrittenPatterns[]): string[] {
  const uris = representativeNames(written);
  const extended = uris.flatMap((uri) => [`${uri}?*`, `${uri}#*`]);
  const queried = uris.filter((uri) => /[?#]/.test(uri));
  return unique([
    ...uris,
    ...queried.flatMap((uri) => extended.flatMap((other) => intersect(uri, other))),
    ...uris.flatMap(withLongerHost),
  ]);
}
