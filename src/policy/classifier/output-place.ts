import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { MAX_NAME, split } from "./clues.js";
import { descriptionOf, propertiesOf } from "./input-clues.js";
import { READ_VERBS, words } from "./vocabulary.js";

const MAX_DEPTH = 3;
const MAX_INPUTS = 1000;

const WRITING = "output|out|save|write|export|download|dump|dest|destination|dst";
const PLACE = "(?:dir|directory|file|folder|path|bucket)s?(?: ?(?:name|path|prefix|id|uri))?";
/** After a place, these make the input something about the file, and not where it is: "output_file_format". */
const QUALITY = "(?:count|encoding|ext|extension|filter|format|kind|limit|mode|size|style|type)s?";

// These are matched against the words of an input's name, with spaces between them.
const NAMES_PLACE = new RegExp(`\\b(?:${PLACE}|location|uri)$`);
const NAMES_OUTPUT = [
  new RegExp(`\\b(?:${WRITING})(?: \\w+){0,2} ?\\b${PLACE}$`),
  new RegExp(`\\b(?:${WRITING}) ?${PLACE}\\b(?!.* ${QUALITY}$)`),
  /\b(?:output|out|save|export|download|dump) ?(?:prefix|base ?name|stem|root)$/,
  /\b(?:output|save|export|download)(?: \w+)? (?:location|uri|destination)$/,
  /\b(?:output|save|write|export|download|dump|store|persist)(?: \w+ | ?)(?:to|into|as)$/,
  /^(?:(?:destination|output) table|(?:to|into) file|(?:file|path|dir) (?:out|output|to (?:save|write)))$/,
];

/** These name a place on disk only if their description does: others are a format, or the end of a journey. */
const VAGUE = words("dest destination dst out output save target to");
/** With no description, this is where a tool looks if its name has a read verb, and otherwise where it writes. */
const TARGET_FOLDER = /^target ?(?:dir|directory|folder)(?: path)?$/;
const SAYS_DISK =
  /\b(?:path|file ?name|folder|directory|disk|bucket)\b|\b(?:output|destination|local|a) file\b(?! (?:format|type))/i;
const JOURNEY = words(
  "arrival departure directions distance flight flights from hotel hotels origin route routes travel trip",
);

const SAYS_WRITTEN = [
  /\b(?:to|for) (?:sav(?:e|ing)|writ(?:e|ing)|stor(?:e|ing))\b/i,
  /(?:^|[.,;:(] ?|\b(?:optionally|also|to) )(?:save|write|store|export|dump|download)s?\b[^.]{0,60}?\b(?:to|into|here)\b/i,
  /\b(?:(?:will|should|to) be (?:saved|written|stored|created|exported)|(?:is|are|gets?) (?:saved|written))\b/i,
  /^(?:the |an? |optional )*(?:output|destination) (?:file|path|directory|folder)\b/i,
];
const SAYS_READ =
  /\b(?:to (?:read|parse|analy[sz]e|inspect|search|list|check|compare)|filters? (?:\w+ )?by|read from)\b/i;

interface Input {
  readonly name: string;
  readonly shape: JsonObject;
}

/** The inputs, and those inside their objects and lists, the outermost first. */
function allInputs(schema: unknown): Input[] {
  const inputs: Input[] = [];
  let level = [schema];
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const found = level.flatMap(propertiesOf).map(([name, shape]) => ({ name, shape: isObject(shape) ? shape : {} }));
    for (const input of found) inputs.push(input);
    level = found.slice(0, MAX_INPUTS).flatMap(({ shape }) => [shape, shape.items]);
  }
  return inputs;
}

/** A switch, a number or a fixed choice lets the caller name no place. */
const takesText = ({ type, enum: choices }: JsonObject): boolean =>
  !Array.isArray(choices) && type !== "boolean" && type !== "number" && type !== "integer";

/** What the rest of a tool says about an input that could mean two things. */
interface Context {
  readonly isJourney: boolean;
  readonly hasReadVerb: boolean;
}

function isOutputPlace({ name, shape }: Input, { isJourney, hasReadVerb }: Context): boolean {
  if (!takesText(shape)) return false;
  const key = split(name.slice(0, MAX_NAME)).join(" ");
  const description = descriptionOf(shape);
  const saysWritten = SAYS_WRITTEN.some((pattern) => pattern.test(description));
  if (!saysWritten && SAYS_READ.test(description)) return false;
  if (NAMES_OUTPUT.some((pattern) => pattern.test(key))) return true;
  if (description === "" && TARGET_FOLDER.test(key)) return !hasReadVerb;
  if (!VAGUE.has(key)) return saysWritten && NAMES_PLACE.test(key);
  if (key === "target" || key === "to") return saysWritten && SAYS_DISK.test(description);
  if (description !== "") return SAYS_DISK.test(description) || (/\bwhere\b/i.test(description) && saysWritten);
  return ["dest", "destination", "dst"].includes(key) && !isJourney;
}

/** The input, if any, by which the caller says where the tool is to write. */
export function outputPlace(toolName: string, schema: unknown): string | undefined {
  const inputs = allInputs(schema);
  const names = [toolName, ...inputs.map(({ name }) => name)];
  const isJourney = names.some((name) => split(name.slice(0, MAX_NAME)).some((word) => JOURNEY.has(word)));
  const hasReadVerb = split(toolName.slice(0, MAX_NAME)).some((word) => READ_VERBS.has(word));
  return inputs.find((input) => isOutputPlace(input, { isJourney, hasReadVerb }))?.name;
}
