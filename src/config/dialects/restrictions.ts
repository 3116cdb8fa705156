import { resembles } from "../misspelt-keys.js";
import type { Draft } from "./server-entry.js";
import { isAbsent, isBlank, isTextList } from "./values.js";

/** Each key that restricts a server, with other names that people give it, and the values that do restrict. */
const RESTRICTING_KEYS = [
  { own: "disabled", synonyms: [], restricts: (value: unknown) => value === true || value === "true" },
  { own: "enabled", synonyms: ["active"], restricts: (value: unknown) => value === false || value === "false" },
  { own: "excludeTools", synonyms: ["disabledTools", "blockedTools", "deniedTools", "disallowedTools"] },
  { own: "includeTools", synonyms: ["enabledTools", "allowedTools"] },
];

/** The value may be text, since it may have come from a variable. */
function takeSwitch(draft: Draft, key: string): boolean | undefined {
  const value = draft.take(key);
  if (isAbsent(value) || typeof value === "boolean") return value ?? undefined;
  if (typeof value === "string" && /^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  draft.hold([key], "is neither true nor false");
  return undefined;
}

function takeNames(draft: Draft, key: string): string[] | undefined {
  const value = draft.take(key);
  if (isAbsent(value)) return undefined;
  // Gemini CLI reads `name(…)` as `name`.
  if (isTextList(value)) return value.map((name) => name.replace(/\(.*/s, "").trim());
  draft.hold([key], "is not a list of tool names");
  return undefined;
}

function readToolFilters(draft: Draft): void {
  const excluded = ["excludeTools", "disabledTools"].flatMap((key) => takeNames(draft, key) ?? []);
  const included = takeNames(draft, "includeTools");
  // The `tools` of VS Code's portable format is a list of names. Others use that key for descriptions.
  const portable = isTextList(draft.fields.tools) ? takeNames(draft, "tools") : undefined;
  const restricting = portable?.includes("*") ? undefined : portable;
  if (included && restricting) draft.hold(["tools"], 'says the same as "includeTools", and only one may be given');
  holdForSlips(draft);
  const allowed = included ?? restricting;
  if (allowed) draft.fields.includeTools = allowed;
  draft.excludeTools(excluded);
}

/** The keys that are spelt rightly must have been taken already. */
function holdForSlips(draft: Draft): void {
  for (const [key, value] of Object.entries(draft.fields)) {
    const closeTo = (letters: number) =>
      RESTRICTING_KEYS.find(({ own, synonyms }) =>
        [own, ...synonyms].some((name) => name === key || resembles(key, name, letters)),
      );
    const meant = closeTo(1) ?? closeTo(2);
    if (!meant || !/^[a-z]/i.test(key)) continue;
    const restricts = meant.restricts ? meant.restricts(value) : !isBlank(value);
    if (restricts) draft.hold([key], `unknown key that looks like a restriction (write "${meant.own}")`);
  }
}

function readSandbox(draft: Draft): void {
  const isEnabled = takeSwitch(draft, "sandboxEnabled");
  const { sandbox } = draft.fields;
  if (isEnabled || sandbox === true) draft.hold([isEnabled ? "sandboxEnabled" : "sandbox"], "mcp-authz has no sandbox");
  else if (isEnabled === undefined && !isBlank(sandbox))
    draft.warn(["sandbox"], "is ignored: mcp-authz has no sandbox");
}

/** Obeys the keys of an entry that restrict it. One that cannot be obeyed keeps the server from starting. */
export function readRestrictions(draft: Draft): void {
  if (takeSwitch(draft, "disabled") === true) draft.isDisabled = true;
  if (takeSwitch(draft, "enabled") === false) draft.isDisabled = true;
  readSandbox(draft);
  readToolFilters(draft);
}
