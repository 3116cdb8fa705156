import { isObject } from "../jsonrpc/inspect.js";
import { type Clue, MAX_DESCRIPTION, mayWrite, split } from "./clues.js";
import { descriptionClues } from "./description-clues.js";
import type { ToolClass } from "./target.js";
import {
  CONJUNCTIONS,
  FREE_FORM,
  OPEN_ENDED_INPUTS,
  PATHS,
  PLAIN_READ_VERBS,
  READ_VERBS,
  READ_VERBS_OR_NOUNS,
  WRITE_INPUTS,
  WRITE_VERBS,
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

const MAX_NAME = 256;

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

/** Whether an input lets the caller choose something other than a read. */
function isOpenEnded(shape: Record<string, unknown>, description: string): boolean {
  if (!Array.isArray(shape.enum) || shape.enum.length === 0) return !/^filters? (?:\w+ )?by\b/i.test(description);
  return !shape.enum.every((value) => typeof value === "string" && READ_VERBS.has(split(value)[0] ?? ""));
}

function mayChangeSomething(property: string, shape: Record<string, unknown>): boolean {
  const words = split(property);
  const key = words.join("");
  const first = words[0] ?? "";
  const description = typeof shape.description === "string" ? shape.description.slice(0, MAX_DESCRIPTION) : "";
  const isSwitch = shape.type === "boolean" && (WRITE_VERBS.has(first) || first === "mark");
  const isOutputPath =
    words.some((word) => PATHS.has(word)) && (first === "output" || /\b(?:saved?|write|written)\b/i.test(description));
  return (
    WRITE_INPUTS.has(key) || isSwitch || isOutputPath || (OPEN_ENDED_INPUTS.has(key) && isOpenEnded(shape, description))
  );
}

function* schemaClues(schema: unknown): Iterable<Clue> {
  if (!isObject(schema) || !isObject(schema.properties)) return;
  const inputs = Object.entries(schema.properties);
  // Some servers wrap all their inputs in one object.
  const only = inputs.length === 1 ? inputs[0]?.[1] : undefined;
  const wrapped = isObject(only) && isObject(only.properties) ? Object.entries(only.properties) : [];
  for (const [property, shape] of [...inputs, ...wrapped]) {
    if (mayChangeSomething(property, isObject(shape) ? shape : {})) {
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
