import { isJsonObject, type JsonObject } from "../../base/json.js";
import { entryErrors } from "../apply-schema.js";
import type { ParsedDocument, Template } from "../parse-document.js";
import { type Path, type Problem, warning } from "../problems.js";
import type { ExpansionContext } from "../variables.js";
import { liftTransport, readAddress } from "./address.js";
import { checkMissingVariables } from "./missing-variables.js";
import { readProcess } from "./process.js";
import { readRestrictions } from "./restrictions.js";
import { readScalars } from "./scalars.js";
import { findSection, OWN_SECTION } from "./section.js";
import { ServerEntry } from "./server-entry.js";
import { applyServerLists } from "./server-lists.js";
import { readTimeout } from "./timeout.js";
import { applyToolLists } from "./tool-lists.js";
import { reportUnsupported } from "./unsupported.js";
import { startsWith, valueAt } from "./values.js";

/** A configuration whose servers are under `mcpServers`, in the keys of the schema. */
export interface NormalizedServers {
  readonly value: unknown;
  /** Where the file has its servers. */
  readonly section: Path;
  readonly entries: ReadonlyMap<string, ServerEntry>;
  readonly problems: readonly Problem[];
  /** The texts whose variables are yet to be reported. */
  readonly templates: readonly Template[];
}

/** Gives the templates that need no further report. */
function readEntry(
  entry: ServerEntry,
  root: JsonObject,
  document: ParsedDocument,
  context: ExpansionContext,
): Template[] {
  const templates = document.templates.filter(
    ({ path }) => path.length > entry.path.length && startsWith(path, entry.path),
  );
  const explained = templates.filter((template) => checkMissingVariables(entry, template, context.env));
  liftTransport(entry);
  // The timeout's unit is told by keys that the later steps remove.
  readTimeout(entry);
  readScalars(entry, document);
  readAddress(entry);
  readRestrictions(entry);
  applyServerLists(root, entry);
  applyToolLists(root, entry);
  readProcess(entry, context);
  reportUnsupported(entry);
  if (!entry.isDisabled) return explained;
  // An entry that only turns a server off needs no address, and no secret.
  if (entry.fields.url === undefined) entry.fields.command ??= "";
  entry.take("auth");
  return templates;
}

/** Reads the servers of a file in any of the dialects: Claude's, Cursor's, VS Code's, Gemini CLI's and others. */
export function readServers(document: ParsedDocument, context: ExpansionContext): NormalizedServers {
  const { value: root, templates } = document;
  const entries = new Map<string, ServerEntry>();
  if (!isJsonObject(root)) return { value: root, section: OWN_SECTION, entries, problems: [], templates };
  const { section, problems } = findSection(root);
  const written = valueAt(root, section);
  if (!isJsonObject(written)) return { value: root, section, entries, problems, templates };

  const accepted = new Map<string, unknown>();
  const explained = new Set<Template>();
  for (const [name, raw] of Object.entries(written)) {
    const entry = isJsonObject(raw) ? new ServerEntry(name, [...section, name], raw) : undefined;
    if (entry) {
      for (const template of readEntry(entry, root, document, context)) explained.add(template);
      if (!entry.isDisabled) problems.push(...entry.problems);
      entries.set(name, entry);
    }
    // Another tool's section may hold what is no server to us, and that must not stop the rest.
    const errors = section === OWN_SECTION ? [] : entryErrors(name, entry?.fields ?? raw);
    for (const { path, message } of errors) problems.push(warning(path, `${message}; this server is left out`));
    if (errors.length === 0) accepted.set(name, entry?.fields ?? raw);
  }
  const value = { ...root, mcpServers: Object.fromEntries(accepted) };
  return { value, section, entries, problems, templates: templates.filter((template) => !explained.has(template)) };
}
