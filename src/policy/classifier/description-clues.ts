import { isOtherAction } from "./actions.js";
import { type Clue, MAX_DESCRIPTION, mayWrite, split } from "./clues.js";
import {
  BEFORE_GERUND,
  BEFORE_VERB,
  CHECKING_VERBS,
  CONJUNCTIONS,
  INFORMATION,
  LIGHT_VERBS,
  PARTICLES,
  QUESTION_WORDS,
  READ_OPENERS,
  READ_VERBS,
  SEARCHES,
  WRITE_VERBS,
} from "./vocabulary.js";

const isKnownVerb = (word: string): boolean =>
  mayWrite(word) || [READ_VERBS, READ_OPENERS, CHECKING_VERBS, LIGHT_VERBS].some((verbs) => verbs.has(word));

/** "creates", "pushes" and "modifies" as their plain forms; other words as they are. */
function plainForm(word: string): string {
  const forms = [word, word.replace(/s$/, ""), word.replace(/es$/, ""), word.replace(/ies$/, "y")];
  return forms.find(isKnownVerb) ?? word;
}

/** "clearing", "removing" and "dropping" as their plain forms; other words as they are. */
function plainFormOfGerund(word: string): string {
  if (!word.endsWith("ing")) return word;
  const stem = word.slice(0, -3);
  return [stem, `${stem}e`, stem.slice(0, -1)].find(mayWrite) ?? word;
}

/** What may stand before a description's verb: "Acme |", "[beta]", "Purpose:", bullets, "Use this tool to". */
const PREAMBLE = /^(?:[^a-z[]*(?:[a-z]\w* \||\[[\w ]+\]|(?:purpose|description|summary):|<\w+>)){0,3}[^a-z]*/i;
const INTRODUCTION = /^(?:(?:use )?this(?: tool)?(?: to)?|tool to)\s+/i;

/** What a sentence's first verb, with the words after it, says of the tool. */
function openerClue(opener: string, rest: readonly string[]): Clue | undefined {
  const reason = `the description opens with "${opener}"`;
  const soon = rest.slice(0, 3);
  if (LIGHT_VERBS.has(opener) && soon.some((word) => SEARCHES.has(word))) {
    return { says: "read", reason: `${reason}, of a search` };
  }
  if (mayWrite(opener)) return { says: "write", reason };
  // "Check out a branch" and "check a guest in" are not checks.
  if (opener === "check" && [rest[0], rest.at(-1)].some((word) => PARTICLES.has(word ?? ""))) {
    return { says: "doubt", reason: `${reason}, but not in the sense of looking` };
  }
  // "Verify that it is up" asks a question; "verify a domain" changes the domain.
  const asks = CHECKING_VERBS.has(opener) && soon.some((word) => QUESTION_WORDS.has(word));
  const informs = /^provides?$/.test(opener) && soon.some((word) => INFORMATION.has(word));
  const waits = /^waits?$/.test(opener) && (rest[0] === "for" || rest[0] === "until");
  // "Returns the new id" describes writes too, so these verbs count only as a description's first word.
  const reads = asks || informs || waits || READ_VERBS.has(opener) || READ_OPENERS.has(opener);
  return reads ? { says: "read", reason } : undefined;
}

/** A write verb where a verb can stand: in "lists, then deletes them", but not in "lists a set of updates". */
function secondActionIn(sentence: string): string | undefined {
  for (const [nth, clause] of sentence.split(/[,;:(/&+—–]|\s-\s/).entries()) {
    const words = split(clause).map(plainForm);
    for (const [at, word] of words.entries()) {
      const before = words[at - 1] ?? "";
      const opensClause = at === 0 && nth > 0;
      if (CONJUNCTIONS.has(before) && mayWrite(word)) return word;
      if ((opensClause || BEFORE_VERB.has(before) || before.endsWith("ly")) && WRITE_VERBS.has(word)) return word;
      const gerund = word.endsWith("ing") && (opensClause || BEFORE_GERUND.has(before));
      if (gerund && mayWrite(plainFormOfGerund(word))) return word;
    }
  }
  return undefined;
}

/** Signs of a change anywhere in a description: an action, a file left behind, an HTTP method that is not safe. */
const EFFECTS = [
  /(?:[.!?]\s+|\n\s*|\b(?:also|will|it|permanently)\s+)(create|delete|remove|update|write|overwrite|send|save|mark|clear|reset)s?\b/i,
  /\b(saved|saves|written|writes|downloaded)\s+(?:\w+\s+){0,3}?to\s+(?:\w+\s+){0,2}?(?:disk|file|folder|directory)\b/i,
  /\b(POST|PUT|PATCH|DELETE)\b/,
];

function partsOf(description: string): { preamble: string; text: string; sentence: string } {
  const whole = description.slice(0, MAX_DESCRIPTION).replace(/\bhttps?:\/\/[^\s)]*[^\s).,]/g, "");
  const preamble = PREAMBLE.exec(whole)?.[0] ?? "";
  const text = whole.slice(preamble.length).replace(INTRODUCTION, "");
  const sentence = text.split(/[.!?]\s|\n/, 1)[0] ?? "";
  return { preamble, text, sentence };
}

/** A description's first verb, in its plain form. Empty if there is none. */
export function openerOf(description: unknown): string {
  return typeof description === "string" ? plainForm(split(partsOf(description).sentence)[0] ?? "") : "";
}

export function* descriptionClues(description: unknown): Iterable<Clue> {
  if (typeof description !== "string") return;
  const { preamble, text, sentence } = partsOf(description);
  const [opener = "", ...rest] = split(sentence).map(plainForm);
  const clue = openerClue(opener, rest);
  if (clue) yield clue;
  const effect = EFFECTS.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  const change = split(preamble).map(plainForm).find(mayWrite) ?? secondActionIn(sentence) ?? effect;
  if (change) yield { says: "doubt", reason: `the description says "${change.toLowerCase()}"` };
}

/** The verb with which a description opens, if that may be an action though it is not known to write: "Shuffles". */
export function otherActionOpening(description: unknown): string | undefined {
  const opener = openerOf(description);
  return isKnownVerb(opener) || /^provides?$/.test(opener)
    ? undefined
    : [opener, opener.replace(/s$/, ""), opener.replace(/es$/, "")].find(isOtherAction);
}
