import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { type Clue, MAX_NAME, mayWrite, split } from "./clues.js";
import { descriptionClues, openerOf, otherActionOpening } from "./description-clues.js";
import { downloadTarget, inputClues } from "./input-clues.js";
import { writeVerbIn } from "./name-conflict.js";
import { outputPlace } from "./output-place.js";
import { indexOfReadWord } from "./read-word.js";
import {
  CONJUNCTIONS,
  DEMONSTRATES,
  DOWNLOAD_VERBS,
  FREE_FORM,
  READ_VERBS,
  READ_VERBS_OR_NOUNS,
  REPORTS,
  WRITE_VERBS,
} from "./vocabulary.js";

export type ToolClass = "read" | "write" | "ambiguous";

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
  /** Where the tool is ambiguous because its name or an input contradicts its annotations: how. */
  readonly conflict?: string;
}

function* nameClues(name: string): Iterable<Clue> {
  if (name.length > MAX_NAME || /[^ -~]/.test(name)) {
    yield { says: "doubt", reason: "the name is too long or not ASCII" };
    return;
  }
  const words = split(name);
  const readAt = indexOfReadWord(words);
  const readWord = words[readAt ?? -1];
  if (readWord) {
    const role = READ_VERBS.has(readWord) ? "has the read verb" : "ends with";
    yield { says: "read", reason: `the name ${role} "${readWord}"` };
  }
  // In "acme_sales_order_get", all that stands between the prefix and the verb is what is read.
  const objectAfter = readWord === "get" && readAt === words.length - 1 ? 0 : readAt;
  for (const [at, word] of words.entries()) {
    const secondAction = CONJUNCTIONS.has(words[at - 1] ?? "");
    const mayBeTheVerb = at === words.length - 1 && READ_VERBS_OR_NOUNS.has(words[0] ?? "");
    const isObjectOfRead = objectAfter !== undefined && at > objectAfter && !secondAction && !mayBeTheVerb;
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

/** Why a tool that downloads may leave a file wherever its caller says. */
function savesDownload(verb: string | undefined, inputSchema: unknown): string | undefined {
  const target = verb && DOWNLOAD_VERBS.has(verb) ? downloadTarget(inputSchema) : undefined;
  return target && `the input ${JSON.stringify(target)} may be where the ${verb} is saved`;
}

function writesToPlace({ name, inputSchema }: ToolDescription): string | undefined {
  const input = outputPlace(name, inputSchema);
  return input && `the input ${JSON.stringify(input)} is a place to write to`;
}

/** In "get_download_url" nothing is downloaded. */
function downloadVerbIn(name: string): string | undefined {
  const words = split(name.slice(0, MAX_NAME));
  const at = words.findIndex((word) => DOWNLOAD_VERBS.has(word));
  const isNoun = words.slice(0, at).some((word) => READ_VERBS.has(word)) && REPORTS.has(words.at(-1) ?? "");
  return isNoun ? undefined : words[at];
}

/** A tool is read only if nothing at all speaks against it. */
function fromWords(tool: ToolDescription): Classification {
  const { name, description, inputSchema } = tool;
  const clues = [...nameClues(name), ...descriptionClues(description), ...inputClues(inputSchema)];
  const saves = savesDownload(downloadVerbIn(name) ?? openerOf(description), inputSchema) ?? writesToPlace(tool);
  if (saves) clues.push({ says: "doubt", reason: saves });
  // A name that does not start with its read verb is the weaker witness.
  const action = READ_VERBS.has(split(name.slice(0, MAX_NAME))[0] ?? "") ? undefined : otherActionOpening(description);
  if (action && clues.every(({ says }) => says === "read") && clues.length > 0)
    clues.push({ says: "doubt", reason: `the description opens with "${action}", which may be an action` });
  if (clues.length === 0)
    return { class: "ambiguous", source: "none", reasons: ["nothing says whether it reads or writes"] };
  const said = new Set(clues.map((clue) => clue.says));
  const reasons = clues.map((clue) => clue.reason);
  if (said.has("write")) return { class: "write", source: "heuristic", reasons };
  return { class: said.has("doubt") ? "ambiguous" : "read", source: "heuristic", reasons };
}

/** What in a tool's name or inputs contradicts `readOnlyHint: true`. */
function conflictIn(tool: ToolDescription): string | undefined {
  const { name, description, inputSchema } = tool;
  const clues = [...descriptionClues(description)];
  const describedAsRead =
    (clues.length > 0 || DEMONSTRATES.has(openerOf(description))) && clues.every((clue) => clue.says === "read");
  const verb = writeVerbIn(name, describedAsRead);
  if (verb) return `the name has the write verb "${verb}"`;
  return savesDownload(downloadVerbIn(name), inputSchema) ?? writesToPlace(tool);
}

function annotated(toolClass: ToolClass, ...reasons: string[]): Classification {
  return { class: toolClass, source: "annotations", reasons };
}

/** Classes a tool by its annotations, held against its words. With no annotations, the words decide. */
export function classify(tool: ToolDescription): Classification {
  const { readOnlyHint, destructiveHint } = isObject(tool.annotations) ? tool.annotations : ({} as JsonObject);
  if (readOnlyHint === true && destructiveHint === true) {
    // One SDK sets destructiveHint by default, so together the two say nothing for or against.
    const { class: byWords, reasons } = fromWords(tool);
    return annotated(
      byWords === "read" ? "read" : "write",
      "readOnlyHint and destructiveHint are both true",
      ...reasons,
    );
  }
  if (destructiveHint === true) return annotated("write", "destructiveHint is true");
  if (readOnlyHint === false) return annotated("write", "readOnlyHint is false");
  if (readOnlyHint !== true) return fromWords(tool);
  const against = conflictIn(tool);
  if (!against) return annotated("read", "readOnlyHint is true");
  const conflict = `readOnlyHint is true, but ${against}`;
  return { ...annotated("ambiguous", `conflict: ${conflict}`), conflict };
}
