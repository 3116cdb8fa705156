import { MAX_DESCRIPTION, split } from "./clues.js";
import {
  CONJUNCTIONS,
  GOVERNING_READ_VERBS,
  NOUNS_AFTER_READ,
  READ_VERBS,
  READ_VERBS_OR_NOUNS,
  REPORTS,
  VERBS_WHEN_FIRST,
  WRITE_VERBS,
  WRITE_VERBS_OR_NOUNS,
} from "./vocabulary.js";

/** Each action that a name may hold: "get_or_create_user" has "get" and "create user". */
function clausesOf(name: string): string[][] {
  const clauses: string[][] = [[]];
  for (const word of split(name.slice(0, MAX_DESCRIPTION).normalize("NFKC"))) {
    if (CONJUNCTIONS.has(word)) clauses.push([]);
    else clauses.at(-1)?.push(word);
  }
  return clauses;
}

/** Whether a word that is nearly always a write verb is here the thing that is read. */
function isObjectOfRead(word: string, before: readonly string[], after: readonly string[]): boolean {
  if (before.some((other) => GOVERNING_READ_VERBS.has(other))) return true;
  if (!NOUNS_AFTER_READ.has(word)) return false;
  if (after.at(-1) === "get") return true;
  const verb = before.find((other) => READ_VERBS.has(other));
  if (verb === undefined) return false;
  // In "list_item_update" and "todo_list_update_item", the list is what is acted on.
  return !READ_VERBS_OR_NOUNS.has(verb) || (after.length > 0 && before[0] === verb);
}

/** Whether a word that is as often a noun as a write verb is a noun here. */
function isNoun(word: string, before: readonly string[], after: readonly string[], describedAsRead: boolean): boolean {
  if (before.length === 0 && VERBS_WHEN_FIRST.has(word)) return false;
  const verb = before.find((other) => READ_VERBS.has(other));
  if (verb !== undefined) return !READ_VERBS_OR_NOUNS.has(verb) || after.length > 0 || describedAsRead;
  if (VERBS_WHEN_FIRST.has(word)) return describedAsRead;
  if (REPORTS.has(after.at(-1) ?? "") || after.some((other) => READ_VERBS.has(other))) return true;
  // What "run" runs is the caller's choice, whatever comes back.
  return describedAsRead && word !== "run";
}

/**
 * The word by which a name says that its tool writes, firmly enough to be held against `readOnlyHint: true`. This asks
 * more than the name's clues do, where doubt is enough: the hint is believed if the word can be read as a noun.
 */
export function writeVerbIn(name: string, describedAsRead: boolean): string | undefined {
  for (const clause of clausesOf(name)) {
    for (const [at, word] of clause.entries()) {
      if (!WRITE_VERBS.has(word) && !WRITE_VERBS_OR_NOUNS.has(word)) continue;
      const before = clause.slice(0, at);
      const after = clause.slice(at + 1);
      const isHarmless = WRITE_VERBS.has(word)
        ? isObjectOfRead(word, before, after)
        : isNoun(word, before, after, describedAsRead);
      if (!isHarmless) return word;
    }
  }
  return undefined;
}
