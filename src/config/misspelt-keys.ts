import { distance } from "fastest-levenshtein";

const bare = (key: string): string => key.toLowerCase().replace(/[^a-z]/g, "");

/** Whether a key is another spelling of ours: in case, in punctuation, or in a few letters. */
export const resembles = (key: string, own: string, letters = 2): boolean =>
  key !== own && distance(bare(key), bare(own)) <= letters;

/** Words two letters away, such as `collection`, are other tools' keys unless they have one of our values. */
function meansConnection(key: string, value: unknown): boolean {
  if (resembles(key, "connection", 1)) return true;
  const isNear = resembles(key, "connection") || (key !== "connection" && bare(key).startsWith("connection"));
  return isNear && /^(shared|user|session)$/i.test(String(JSON.stringify(value)).replaceAll('"', ""));
}

/** The keys of a server's entry that would turn a protection off if they were ignored, each with the key meant. */
export function misspeltKeys(entry: unknown): { key: string; meant: string }[] {
  if (typeof entry !== "object" || entry === null) return [];
  return Object.entries(entry).flatMap(([key, value]) => {
    if (resembles(key, "tool_acl")) return [{ key, meant: "tool_acl" }];
    return meansConnection(key, value) ? [{ key, meant: "connection" }] : [];
  });
}
