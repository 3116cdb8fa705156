import { entryErrors } from "../apply-schema.js";
import type { Document, Template } from "../parse-document.js";
import { type Path, type Problem, warning } from "../problems.js";
import type { Surroundings } from "../variables.js";
import { liftTransport, readAddress } from "./address.js";
import { holdForGaps } from "./missing-variables.js";
import { readProcess } from "./process.js";
import { readRestrictions } from "./restrictions.js";
import { readScalars } from "./scalars.js";
import { findSection, OWN_SECTION } from "./section.js";
import { Draft } from "./server-entry.js";
import { applyServerLists } from "./server-lists.js";
import { readTimeout } from "./timeout.js";
import { applyToolLists } from "./tool-lists.js";
import { reportUnsupported } from "./unsupported.js";
import { type Fields, isFields, startsWith, valueAt } from "./values.js";

/** A configuration whose servers are under `mcpServers`, in the keys of the schema. */
export interface Normalised {
  readonly value: unknown;
  /** Where the file has its servers. */
  readonly section: Path;
  readonly drafts: ReadonlyMap<string, Draft>;
  readonly findings: readonly Problem[];
  /** The texts whose variables are yet to be reported. */
  readonly templates: readonly Template[];
}

/** Gives the templates that need no further report. */
function readEntry(draft: Draft, root: Fields, document: Document, surroundings: Surroundings): Template[] {
  const templates = document.templates.filter(
    ({ path }) => path.length > draft.path.length && startsWith(path, draft.path),
  );
  const explained = templates.filter((template) => holdForGaps(draft, template, surroundings.env));
  liftTransport(draft);
  // The timeout's unit is told by keys that the later steps remove.
  readTimeout(draft);
  readScalars(draft, document);
  readAddress(draft);
  readRestrictions(draft);
  applyServerLists(root, draft);
  applyToolLists(root, draft);
  readProcess(draft, surroundings);
  reportUnsupported(draft);
  if (!draft.isDisabled) return explained;
  // An entry that only turns a server off needs no address, and no secret.
  if (draft.fields.url === undefined) draft.fields.command ??= "";
  draft.take("auth");
  return templates;
}

/** Reads the servers of a file in any of the dialects. */
export function readServers(document: Document, surroundings: Surroundings): Normalised {
  const { value: root, templates } = document;
  const drafts = new Map<string, Draft>();
  if (!isFields(root)) return { value: root, section: OWN_SECTION, drafts, findings: [], templates };
  const { section, findings } = findSection(root);
  const written = valueAt(root, section);
  if (!isFields(written)) return { value: root, section, drafts, findings, templates };

  const entries = new Map<string, unknown>();
  const explained = new Set<Template>();
  for (const [name, entry] of Object.entries(written)) {
    const draft = isFields(entry) ? new Draft(name, [...section, name], entry) : undefined;
    if (draft) {
      for (const template of readEntry(draft, root, document, surroundings)) explained.add(template);
      if (!draft.isDisabled) findings.push(...draft.findings);
      drafts.set(name, draft);
    }
    // Another tool's section may hold what is no server to us, and that must not stop the rest.
    const errors = section === OWN_SECTION ? [] : entryErrors(name, draft?.fields ?? entry);
    for (const { path, message } of errors) findings.push(warning(path, `${message}; this server is left out`));
    if (errors.length === 0) entries.set(name, draft?.fields ?? entry);
  }
  const value = { ...root, mcpServers: Object.fromEntries(entries) };
  return { value, section, drafts, findings, templates: templates.filter((template) => !explained.has(template)) };
}
