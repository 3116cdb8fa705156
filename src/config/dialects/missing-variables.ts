import type { Template } from "../parse-document.js";
import type { Path } from "../problems.js";
import type { Env } from "../source.js";
import type { MissingVariable } from "../variables.js";
import type { ServerEntry } from "./server-entry.js";

const URLS = ["url", "httpUrl", "serverUrl"];
const PLACES = ["command", "cwd", "envFile"];
const FILTERS = ["includeTools", "excludeTools", "disabledTools", "tools"];
const READ_KEYS = [...URLS, ...PLACES, ...FILTERS, "args", "env", "headers", "auth"];

const touchesSlash = ({ before, after }: MissingVariable): boolean => /[/\\]$/.test(before) || /^[/\\]/.test(after);

/** An empty argument, or an empty value of a flag, is the current folder to many programs. */
function mayBePath({ name, before, after }: MissingVariable): boolean {
  if (/[/\\~]/.test(before + after)) return true;
  const isCredential = /(TOKEN|KEY|SECRET|PASSWORD)$/i.test(name);
  return !isCredential && !/\w$/.test(before.replace(/^-\w$/, ""));
}

/** Whether the server, started with nothing in the variable's place, could reach more, or elsewhere, than was meant. */
function isUnsafe(key: string, variable: MissingVariable): boolean {
  if (variable.kind === "unknowable") return true;
  if (variable.kind === "defaulted") return false;
  if (variable.kind === "emptyDefault") return (key === "args" || PLACES.includes(key)) && touchesSlash(variable);
  if (URLS.includes(key)) return !variable.before.includes("?");
  if (key === "args") return mayBePath(variable);
  if (key === "env") return touchesSlash(variable);
  return PLACES.includes(key) || FILTERS.includes(key);
}

/** `$NAME` stays as it is, since it may be a password or part of a script. Gemini CLI replaces it. */
function reportBareVariable(entry: ServerEntry, inner: Path, key: string, written: string, env: Env): void {
  const isScript = key === "args" && /\s/.test(written);
  const name = /(?:^|[\s=:/@])\$([A-Z][A-Z\d_]+)\b/.exec(written)?.[1];
  if (!name || isScript) return;
  // What is neither set nor shaped like a variable's name may be a secret.
  const shown = Object.hasOwn(env, name) || name.includes("_") ? name : "NAME";
  entry.warn(inner, `$${shown} is passed on as it is written; write \${${shown}} for the variable's value`);
}

/** Keeps a server from starting where a variable with no value makes that unsafe. Says whether it did. */
export function checkMissingVariables(entry: ServerEntry, { path, written, missing }: Template, env: Env): boolean {
  const inner = path.slice(entry.path.length);
  const key = String(inner[0] === "transport" ? inner[1] : inner[0]);
  if (!READ_KEYS.includes(key)) return false;
  reportBareVariable(entry, inner, key, written, env);
  if (!missing.some((variable) => isUnsafe(key, variable))) return false;
  entry.preventStart(inner, [...new Set(missing.map(({ cause }) => cause))].join(", and "));
  return true;
}
