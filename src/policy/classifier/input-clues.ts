import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { topLevelSchemas } from "../argument-names.js";
import { type Clue, MAX_DESCRIPTION, split } from "./clues.js";
import { OPEN_ENDED_INPUTS, PATHS, READ_VERBS, WRITE_INPUTS, WRITE_VERBS } from "./vocabulary.js";

export const descriptionOf = ({ description }: JsonObject): string =>
  typeof description === "string" ? description.slice(0, MAX_DESCRIPTION) : "";

/** Whether an input lets the caller choose something other than a read. */
function isOpenEnded(shape: JsonObject, description: string): boolean {
  if (!Array.isArray(shape.enum) || shape.enum.length === 0) return !/^filters? (?:\w+ )?by\b/i.test(description);
  return !shape.enum.every((value) => typeof value === "string" && READ_VERBS.has(split(value)[0] ?? ""));
}

function mayChangeSomething(property: string, shape: JsonObject): boolean {
  const words = split(property);
  const key = words.join("");
  const first = words[0] ?? "";
  const description = descriptionOf(shape);
  const isSwitch = shape.type === "boolean" && (WRITE_VERBS.has(first) || first === "mark");
  const isOutputPath =
    words.some((word) => PATHS.has(word)) && (first === "output" || /\b(?:saved?|write|written)\b/i.test(description));
  return (
    WRITE_INPUTS.has(key) || isSwitch || isOutputPath || (OPEN_ENDED_INPUTS.has(key) && isOpenEnded(shape, description))
  );
}

export const propertiesOf = (schema: unknown): [string, unknown][] =>
  topLevelSchemas(schema).flatMap(({ properties }) => (isObject(properties) ? Object.entries(properties) : []));

function inputsOf(schema: unknown): [string, JsonObject][] {
  const inputs = propertiesOf(schema);
  // Some servers wrap all their inputs in one object.
  const wrapped = inputs.length === 1 ? propertiesOf(inputs[0]?.[1]) : [];
  return [...inputs, ...wrapped].map(([property, shape]) => [property, isObject(shape) ? shape : {}]);
}

export function* inputClues(schema: unknown): Iterable<Clue> {
  for (const [property, shape] of inputsOf(schema)) {
    if (mayChangeSomething(property, shape)) {
      yield { says: "doubt", reason: `the input ${JSON.stringify(property)} may make it change something` };
    }
  }
}

const SAYS_TARGET = /\b(?:saved?|write|written|stored?|local|output|destination|where|into|download(?:ed)? to)\b/i;
const SAYS_SOURCE = /\b(?:remote|to (?:download|dump|export))\b/i;

/** The input that may tell a download where on the server's disk to go: a path that is not said to be its source. */
export function downloadTarget(schema: unknown): string | undefined {
  const [target] =
    inputsOf(schema).find(([property, shape]) => {
      const words = split(property);
      const last = words.at(-1) ?? "";
      const isPath = PATHS.has(last) || /^(?:dest|destination|filename|saveas|saveto)$/.test(words.join(""));
      const text = `${words.join(" ")}. ${descriptionOf(shape)}`;
      return isPath && shape.type !== "boolean" && (SAYS_TARGET.test(text) || !SAYS_SOURCE.test(text));
    }) ?? [];
  return target;
}
