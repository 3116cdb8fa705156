import { isObject } from "../jsonrpc/inspect.js";
import type { ToolClass } from "./target.js";
import {
  CONJUNCTIONS,
  FREE_FORM,
  OPEN_ENDED_INPUTS,
  PLAIN_READ_VERBS,
  READ_OPENERS,
  READ_VERBS,
  READ_VERBS_OR_NOUNS,
  WRITE_INPUTS,
  WRITE_VERBS,
  WRITE_VERBS_OR_NOUNS,
} from "./vocabulary.js";

/** A tool as a server announces it. Nothing but the name is trusted to have its proper type. */
export interface ToolDescription {
  readonly name: string;
  readonly description?: unknown;
  readonly inputSchema?: unknown;
  readonly annotations?: unknown;
}

export interface Classification {
  readonly class: ToolClass;
  readonly source: "tool_acl" | "lock" | "annotations" | "heuristic" | "none";
  readonly reasons: readonly string[];
}

/** `doubt` is not evidence of writing, but keeps a tool from being called read. */
interface Clue {
  readonly says: "read" | "write" | "doubt";
  readonly reason: string;
}

const MAX_NAME = 256;
const MAX_DESCRIPTION = 4000;

function split(text: string): string[] {
  const spaced = text.replace(/([a-z\d])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, "$1$2 ");
  return spaced.toLowerCase().match(/[a-z]+/g) ?? [];
}

const mayWrite = (word: string): boolean => WRITE_VERBS.has(word) || WRITE_VERBS_OR_NOUNS.has(word);

function* nameClues(name: string): Iterable<Clue> {
  if (name.length > MAX_NAME || /[^ -~]/.test(name)) {
    yield { says: "doubt", reason: "the name is too long or not ASCII" };
    return;
  }
  const words = split(name);
  // One word may precede the verb, as a product's name does, unless the verb could be a noun: "reorder_list_items".
  const readAt = READ_VERBS.has(words[0] ?? "") ? 0 : PLAIN_READ_VERBS.has(words[1] ?? "") ? 1 : undefined;
  if (readAt !== undefined) yield { says: "read", reason: `the name has the read verb "${words[readAt]}"` };
  for (const [at, word] of words.entries()) {
    const secondAction = CONJUNCTIONS.has(words[at - 1] ?? "");
    const mayBeTheVerb = at === words.length - 1 && READ_VERBS_OR_NOUNS.has(words[0] ?? "");
    const isObjectOfRead = readAt !== undefined && at > readAt && !secondAction && !mayBeTheVerb;
    if (WRITE_VERBS.has(word) || (mayWrite(word) && !isObjectOfRead && (at === 0 || secondAction))) {
      yield { says: "write", reason: `the name has the write verb "${word}"` };
    } else if (mayWrite(word) && !isObjectOfRead) {
      yield { says: "doubt", reason: `"${word}" in the name may be an action` };
    } else if (secondAction && !READ_VERBS.has(word)) {
      yield { says: "doubt", reason: `the name joins "${word}" on, which may be a second action` };
    } else if (FREE_FORM.has(word)) {
      yield { says: "doubt", reason: `"${word}" in the name suggests that it runs what the caller writes` };
    }
  }
}

/** "creates", "pushes" and "modifies" as their plain forms; other words as they are. */
function plainForm(word: string): string {
  const forms = [word, word.replace(/s$/, ""), word.replace(/es$/, ""), word.replace(/ies$/, "y")];
  return forms.find((form) => mayWrite(form) || READ_VERBS.has(form) || READ_OPENERS.has(form)) ?? word;
}

function* descriptionClues(description: unknown): Iterable<Clue> {
  if (typeof description !== "string") return;
  const text = description.slice(0, MAX_DESCRIPTION).replace(/^\s*(this tool|use this tool to|tool to)\s+/i, "");
  const [opener = "", ...rest] = split(text.split(/[.!?]\s|\n/, 1)[0] ?? "").map(plainForm);
  if (mayWrite(opener)) yield { says: "write", reason: `the description opens with "${opener}"` };
  // "Returns the new id" describes writes too, so this verb counts only as a description's first word.
  else if (READ_VERBS.has(opener) || READ_OPENERS.has(opener)) {
    yield { says: "read", reason: `the description opens with "${opener}"` };
  }
  const change = rest.find(
    (word, at) => WRITE_VERBS.has(word) || (mayWrite(word) && CONJUNCTIONS.has(rest[at - 1] ?? "")),
  );
  const effect =
    /(?:[.!?]\s+|\n\s*|\b(?:also|will|it|permanently)\s+)(create|delete|remove|update|write|overwrite|send|save|mark|clear|reset)s?\b/i;
  const later = change ?? effect.exec(text)?.[1]?.toLowerCase();
  if (later) yield { says: "doubt", reason: `the description says "${later}"` };
}

function* schemaClues(schema: unknown): Iterable<Clue> {
  if (!isObject(schema) || !isObject(schema.properties)) return;
  for (const [property, shape] of Object.entries(schema.properties)) {
    const words = split(property);
    const key = words.join("");
    const choices = isObject(shape) && Array.isArray(shape.enum) ? shape.enum.map((value) => split(String(value))) : [];
    const onlyReads = choices.length > 0 && choices.every(([verb = ""]) => READ_VERBS.has(verb));
    const isSwitch =
      isObject(shape) && shape.type === "boolean" && (WRITE_VERBS.has(words[0] ?? "") || words[0] === "mark");
    if (WRITE_INPUTS.has(key) || isSwitch || (OPEN_ENDED_INPUTS.has(key) && !onlyReads)) {
      yield { says: "doubt", reason: `the input ${JSON.stringify(property)} may make it change something` };
    }
  }
}

function fromAnnotations(annotations: unknown): Classification | undefined {
  if (!isObject(annotations)) return undefined;
  const because = (toolClass: ToolClass, reason: string): Classification => ({
    class: toolClass,
    source: "annotations",
    reasons: [reason],
  });
  // Where the hints contradict each other, the safe reading wins.
  if (annotations.destructiveHint === true) return because("write", "destructiveHint is true");
  if (annotations.readOnlyHint === false) return because("write", "readOnlyHint is false");
  if (annotations.readOnlyHint === true) return because("read", "readOnlyHint is true");
  return undefined;
}

/** Classes a tool by its annotations, else by its words. A tool is read only if nothing at all speaks against it. */
export function classify(tool: ToolDescription): Classification {
  const annotated = fromAnnotations(tool.annotations);
  if (annotated) return annotated;
  const clues = [...nameClues(tool.name), ...descriptionClues(tool.description), ...schemaClues(tool.inputSchema)];
  const said = new Set(clues.map((clue) => clue.says));
  if (said.size === 0)
    return { class: "ambiguous", source: "none", reasons: ["nothing says whether it reads or writes"] };
  const toolClass = said.has("write") ? "write" : said.has("doubt") ? "ambiguous" : "read";
  return { class: toolClass, source: "heuristic", reasons: clues.map((clue) => clue.reason) };
}
