import { isTextList } from "../../base/json.js";
import { resembles } from "../misspelt-keys.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent, isBlank } from "./values.js";

/** Each key that restricts a server, with other names that people give it, and the values that do restrict. */
const RESTRICTING_KEYS = [
  { own: "disabled", synonyms: [], restricts: (value: unknown) => value === true || value === "true" },
  { own: "enabled", synonyms: ["active"], restricts: (value: unknown) => value === false || value === "false" },
  { own: "excludeTools", synonyms: ["disabledTools", "blockedTools", "deniedTools", "disallowedTools"] },
  { own: "includeTools", synonyms: ["enabledTools", "allowedTools"] },
];

/** The value may be text, since it may have come from a variable. */
function takeSwitch(entry: ServerEntry, key: string): boolean | undefined {
  const value = entry.take(key);
  if (isAbsent(value) || typeof value === "boolean") return value ?? undefined;
  if (typeof value === "string" && /^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  entry.preventStart([key], "is neither true nor false");
  return undefined;
}

function takeNames(entry: ServerEntry, key: string): string[] | undefined {
  const value = entry.take(key);
  if (isAbsent(value)) return undefined;
  // Gemini CLI reads `name(…)` as `name`.
  if (isTextList(value)) return value.map((name) => name.replace(/\(.*/s, "").trim());
  entry.preventStart([key], "is not a list of tool names");
  return undefined;
}

function readToolFilters(entry: ServerEntry): void {
  const excluded = ["excludeTools", "disabledTools"].flatMap((key) => takeNames(entry, key) ?? []);
  const included = takeNames(entry, "includeTools");
  // The `tools` of VS Code's portable format is a list of names. Others use that key for descriptions.
  const portable = isTextList(entry.fields.tools) ? takeNames(entry, "tools") : undefined;
  const restricting = portable?.includes("*") ? undefined : portable;
  if (included && restricting)
    entry.preventStart(["tools"], 'says the same as "includeTools", and only one may be given');
  checkMisspeltRestrictions(entry);
  const allowed = included ?? restricting;
  if (allowed) entry.fields.includeTools = allowed;
  entry.excludeTools(excluded);
}

/** The keys that are spelt rightly must have been taken already. */
function checkMisspeltRestrictions(entry: ServerEntry): void {
  for (const [key, value] of Object.entries(entry.fields)) {
    const closeTo = (letters: number) =>
      RESTRICTING_KEYS.find(({ own, synonyms }) =>
        [own, ...synonyms].some((name) => name === key || resembles(key, name, letters)),
      );
    const meant = closeTo(1) ?? closeTo(2);
    if (!meant || !/^[a-z]/i.test(key)) continue;
    const restricts = meant.restricts ? meant.restricts(value) : !isBlank(value);
    if (restricts) entry.preventStart([key], `unknown key that looks like a restriction (write "${meant.own}")`);
  }
}

function readSandbox(entry: ServerEntry): void {
  const isEnabled = takeSwitch(entry, "sandboxEnabled");
  const { sandbox } = entry.fields;
  if (isEnabled || sandbox === true)
    entry.preventStart([isEnabled ? "sandboxEnabled" : "sandbox"], "mcp-authz has no sandbox");
  else if (isEnabled === undefined && !isBlank(sandbox))
    entry.warn(["sandbox"], "is ignored: mcp-authz has no sandbox");
}

/** Obeys the keys of an entry that restrict it. One that cannot be obeyed keeps the server from starting. */
export function readRestrictions(entry: ServerEntry): void {
  if (takeSwitch(entry, "disabled") === true) entry.isDisabled = true;
  if (takeSwitch(entry, "enabled") === false) entry.isDisabled = true;
  readSandbox(entry);
  readToolFilters(entry);
}
