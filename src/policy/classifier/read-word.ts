import { isOtherAction, mayOpenAction } from "./actions.js";
import { mayWrite } from "./clues.js";
import { PLAIN_READ_VERBS, READ_VERBS, words } from "./vocabulary.js";

/** A product and an area of it, as in "acme_cloud_admin_list_users". */
const MAX_PREFIX_WORDS = 3;

/** After one of these comes a noun: "move_to_list", "flag_as_read". */
const PREPOSITIONS = words("a all an as at by for from in into my new of off on out the to up with");

/** Read verbs that, after a prefix, as often bring something onto a screen or name a thing. */
const ONLY_WHEN_FIRST = words("cat diff glob look preview show");

/** The words with which a read verb makes a noun, when they follow it: "list items", "search index". */
const COMPOUNDS: Readonly<Record<string, ReadonlySet<string>>> = {
  fetch: words("origin remote remotes upstream"),
  list: words("element elements entries entry item items member members membership name order position title view"),
  lookup: words("cache field fields table tables"),
  read: words("access all flag later marker only receipt receipts replica replicas state status"),
  search: words("alert cache config engine feedback filter filters index indexes indices settings synonyms"),
  view: words("count filter filters layout mode name settings state"),
};

/** The words that make a closing "list" or "search" a noun, when they come before it. */
const KINDS_OF_LIST = words(`
  access allow black check deny distribution grocery mailing packing reading saved shopping todo wait waiting white wish
`);

/** What makes the write verb before it a noun: "pull requests", "deploy keys". */
const THINGS = words("artifacts definitions events groups history jobs keys logs notes requests runs statuses types");

/** Last words that make a name a report, with no verb at all: "acme_project_stats". */
const REPORT_NOUNS = words("details health help history info logs metrics statistics stats status");

/** Verbs that only look when they are about a report, or one of these: "query_logs", "check_domain_availability". */
const ASKING_VERBS = words("check query");
const QUESTIONS = words("availability eligibility exists permission permissions quota usage");

const isPlural = (word: string): boolean => /[^isu]s$/.test(word);
const mayAct = (word: string): boolean => mayWrite(word) || isOtherAction(word);

/** Whether the words can be taken for the name of a product, or of a thing. Known write verbs are weighed elsewhere. */
function isPrefix([first = "", ...others]: readonly string[]): boolean {
  const isNeutral = (word: string): boolean => !isOtherAction(word) && !PREPOSITIONS.has(word);
  return others.length < MAX_PREFIX_WORDS && !mayOpenAction(first) && [first, ...others].every(isNeutral);
}

/** "acme_list_events". In "acme_list_push" and "shuffle_list_items", the list is what is acted on. */
function governs(verb: string, object: readonly string[]): boolean {
  const [next = "", afterNext = ""] = object;
  if (PLAIN_READ_VERBS.has(verb)) return true;
  if (ONLY_WHEN_FIRST.has(verb) || COMPOUNDS[verb]?.has(next)) return false;
  if (mayAct(object.at(-1) ?? "") && !PREPOSITIONS.has(object.at(-2) ?? "")) return false;
  return !mayAct(next) || THINGS.has(afterNext);
}

/** "acme_invoice_get", "users_list". In "frob_list", nothing says that "frob" is no verb. */
function closes(verb: string, subject: readonly string[]): boolean {
  const last = subject.at(-1) ?? "";
  if (PLAIN_READ_VERBS.has(verb) || verb === "whoami") return true;
  if (KINDS_OF_LIST.has(last)) return false;
  return verb === "search" || verb === "lookup" || (verb === "list" && (subject.length > 1 || isPlural(last)));
}

/** "batch_get_users": these say how many, and leave the action to the verb after them. */
const withoutQuantity = (prefix: readonly string[]): readonly string[] =>
  prefix.filter((word) => word !== "batch" && word !== "bulk");

function indexOfReadVerb(name: readonly string[]): number | undefined {
  const at = name.findIndex((word) => READ_VERBS.has(word));
  if (at === -1) return undefined;
  if (at === 0) return 0;
  if (PLAIN_READ_VERBS.has(name[1] ?? "")) return 1;
  const verb = name[at] ?? "";
  const before = name.slice(0, at);
  const after = name.slice(at + 1);
  if (!isPrefix(PLAIN_READ_VERBS.has(verb) ? withoutQuantity(before) : before)) return undefined;
  return (after.length > 0 ? governs(verb, after) : closes(verb, before)) ? at : undefined;
}

function indexOfReport(name: readonly string[]): number | undefined {
  if (name.some((word) => READ_VERBS.has(word))) return undefined;
  const last = name.at(-1) ?? "";
  const isAsked = name.some((word) => ASKING_VERBS.has(word));
  if (!REPORT_NOUNS.has(last) && !(isAsked && QUESTIONS.has(last))) return undefined;
  const subject = name.slice(0, -1).filter((word) => !ASKING_VERBS.has(word));
  return isPrefix(subject) && (isAsked || !subject.some(mayOpenAction)) ? name.length - 1 : undefined;
}

/** Where a name has the word that says it only looks: a read verb, first or after a prefix, or else a kind of report. */
export const indexOfReadWord = (name: readonly string[]): number | undefined =>
  indexOfReadVerb(name) ?? indexOfReport(name);
