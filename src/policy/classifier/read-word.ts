import { isOtherAction, mayOpenAction } from "./actions.js";
import { mayWrite } from "./clues.js";
import { PLAIN_READ_VERBS, READ_VERBS, words } from "./vocabulary.js";

/** A product and an area of it, as in "acme_cloud_admin_list_users". */
const MAX_PREFIX_WORDS = 3;

/** After one of these comes a noun: "move_to_list", "flag_as_read". */
const PREPOSITIONS = words("a all an as at by for from in into my new of off on out the to up with");

/** Read verbs that, after a prefix, as often bring something onto a screen or name a thing. */
const ONLY_WHEN_FIRST = words("cat diff glob look preview");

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

/** Verbs that only look when a name ends with what they ask for: "query_logs", "check_domain_availability". */
const ASKING_VERBS = words("check query");
const ASKED_FOR = words(`
  availability details eligibility exists health history info logs metrics permission permissions quota statistics stats
  status usage
`);

/** Read verbs that, after a prefix, only look when they are about many things: "ebay_list_product" offers one for sale. */
const ONLY_OF_MANY = words("list show");
const IRREGULAR_PLURALS = words("apis children data media people");

/** Where these fetch, they change the local copy. */
const VERSION_CONTROL = words("git hg jj repo repository");

const isPlural = (word: string): boolean => /[^isu]s$/.test(word) || IRREGULAR_PLURALS.has(word);
const mayAct = (word: string): boolean => mayWrite(word) || isOtherAction(word);

/** Whether the words can be taken for the name of a product, or of a thing. Known write verbs are weighed elsewhere. */
function isPrefix([first = "", ...others]: readonly string[]): boolean {
  const isNeutral = (word: string): boolean => !isOtherAction(word) && !PREPOSITIONS.has(word);
  return others.length < MAX_PREFIX_WORDS && !mayOpenAction(first) && [first, ...others].every(isNeutral);
}

/** The noun that an object is about: "users" in "all_admin_users_by_label_v2". */
function headOf(object: readonly string[]): string | undefined {
  const phrase = object.filter((word) => !["all", "my", "v"].includes(word));
  const end = phrase.findIndex((word) => PREPOSITIONS.has(word));
  return (end === -1 ? phrase : phrase.slice(0, end)).at(-1);
}

/** "acme_list_events". In "acme_list_push" and "shuffle_list_items", the list is what is acted on. */
function governs(verb: string, object: readonly string[]): boolean {
  const [next = "", afterNext = ""] = object;
  if (PLAIN_READ_VERBS.has(verb)) return true;
  if (ONLY_WHEN_FIRST.has(verb) || COMPOUNDS[verb]?.has(next)) return false;
  if (object.every((word) => PREPOSITIONS.has(word))) return false;
  if (ONLY_OF_MANY.has(verb) && !isPlural(headOf(object) ?? "")) return false;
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
  if (verb === "fetch" && before.some((word) => VERSION_CONTROL.has(word))) return undefined;
  return (after.length > 0 ? governs(verb, after) : closes(verb, before)) ? at : undefined;
}

/** A report with no verb before it says nothing: in "acme_tweet_status", the unknown word is the verb. */
function indexOfReport(name: readonly string[]): number | undefined {
  const at = name.findIndex((word) => ASKING_VERBS.has(word));
  if (at === -1 || at > 1 || name.some((word) => READ_VERBS.has(word))) return undefined;
  const subject = name.slice(0, -1).filter((word) => !ASKING_VERBS.has(word));
  return ASKED_FOR.has(name.at(-1) ?? "") && isPrefix(subject) ? name.length - 1 : undefined;
}

/** Where a name has the word that says it only looks: a read verb, first or after a prefix, or else a report asked for. */
export const indexOfReadWord = (name: readonly string[]): number | undefined =>
  indexOfReadVerb(name) ?? indexOfReport(name);
