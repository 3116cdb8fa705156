import { unescape as percentDecode } from "node:querystring";

/**
 * The other URIs that a server may take this one for: normalised as a URL (scheme and host in lower case, default
 * port dropped), percent-decoded, with its query and fragment ignored, and with the slashes of its path tidied.
 */
export function otherSpellings(uri: string): string[] {
  const spellings = new Set([uri]);
  const readings: ((text: string) => string)[] = [
    (text) => (URL.canParse(text) ? new URL(text).href : text),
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
