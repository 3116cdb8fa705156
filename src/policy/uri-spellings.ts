import { unescape as percentDecode } from "node:querystring";

/**
 * The other URIs that a server may take this one for: normalised as a URL (scheme and host in lower case, default
 * port and user name dropped), percent-decoded, with its query and fragment ignored, and with the slashes of its path tidied.
 */
export function otherSpellings(uri: string): string[] {
  const spellings = new Set([uri]);
  const readings: ((text: string) => string)[] = [
    (text) => (URL.canParse(text) ? new URL(text).href : text),
    (text) =>
      text.replace(/^([^:/]+:\/\/)(?:[^/?#@]*@)?([^/?#]*)/, (_all, scheme, host) => (scheme + host).toLowerCase()),
    (text) => text.replace(/[?#].*/s, ""),
    (text) => percentDecode(text),
    (text) => text.replace(/(?<=[^:/])\/{2,}/g, "/").replace(/(?<=:\/\/\/)\/+/, ""),
    (text) => text.replace(/(?<=[^:/])\/$/, ""),
  ];
  for (const read of readings) {
    for (const spelling of [...spellings]) spellings.add(read(spelling));
  }
  spellings.delete(uri);
  return [...spellings];
}

/** A deny's pattern, and the same as it would stand in those other spellings. */
export function patternSpellings(pattern: string): string[] {
  const lowered = pattern.replace(/^[^:/]+:\/\/[^/?#]*/, (start) => start.toLowerCase());
  return [...new Set([pattern, lowered, percentDecode(pattern), percentDecode(lowered)])];
}
