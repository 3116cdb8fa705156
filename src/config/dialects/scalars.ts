import { isJsonObject } from "../../base/json.js";
import type { ParsedDocument } from "../parse-document.js";
import type { Path } from "../problems.js";
import type { ServerEntry } from "./server-entry.js";

/** What every process is given, whatever its entry says. */
const INHERITED = ["HOME", "LOGNAME", "PATH", "SHELL", "TERM", "USER"];

/** Makes text of the numbers and booleans in `args`, `env` and `headers`. A `null` is an absent value. */
export function readScalars(entry: ServerEntry, document: ParsedDocument): void {
  const { fields } = entry;
  // A number keeps its spelling: `1.10`, or an id of twenty digits, would not survive parsing.
  const asText = (value: unknown, inner: Path): unknown => {
    if (typeof value !== "number" && typeof value !== "boolean") return value;
    const writtenUnder = (...parent: Path) => document.literalAt([...entry.path, ...parent, ...inner]);
    return writtenUnder() ?? writtenUnder("transport") ?? String(value);
  };
  for (const key of ["command", "args", "env", "headers"]) if (fields[key] === null) entry.take(key);
  if (Array.isArray(fields.args)) fields.args = fields.args.map((value, index) => asText(value, ["args", index]));
  for (const key of ["env", "headers"]) {
    const values = fields[key];
    if (!isJsonObject(values)) continue;
    const present = Object.entries(values).filter(([, value]) => value !== null);
    fields[key] = Object.fromEntries(present.map(([name, value]) => [name, asText(value, [key, name])]));
    for (const name of key === "env" ? INHERITED : [])
      if (values[name] === null) entry.warn([key, name], 'cannot be removed, and is inherited; write "" to empty it');
  }
}
