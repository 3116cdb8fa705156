import type { Template } from "../parse-document.js";
import type { Path } from "../problems.js";
import type { Env } from "../source.js";
import type { Gap } from "../variables.js";
import type { Draft } from "./server-entry.js";

const URLS = ["url", "httpUrl", "serverUrl"];
const PLACES = ["command", "cwd", "envFile"];
const FILTERS = ["includeTools", "excludeTools", "disabledTools", "tools"];
const READ_KEYS = [...URLS, ...PLACES, ...FILTERS, "args", "env", "headers", "auth"];

const touchesSlash = ({ before, after }: Gap): boolean => /[/\\]$/.test(before) || /^[/\\]/.test(after);

/** An empty argument, or an empty value of a flag, is the current folder to many programs. */
function mayBePath({ name, before, after }: Gap): boolean {
  if (/[/\\~]/.test(before + after)) return true;
  const isCredential = /(TOKEN|KEY|SECRET|PASSWORD)$/i.test(name);
  return !isCredential && !/\w$/.test(before.replace(/^-\w$/, ""));
}

/** Whether the server, started with nothing in the variable's place, could reach more, or elsewhere, than was meant. */
function isUnsafe(key: string, gap: Gap): boolean {
  if (gap.kind === "unknowable") return true;
  if (gap.kind === "defaulted") return false;
  if (gap.kind === "emptyDefault") return (key === "args" || PLACES.includes(key)) && touchesSlash(gap);
  if (URLS.includes(key)) return !gap.before.includes("?");
  if (key === "args") return mayBePath(gap);
  if (key === "env") return touchesSlash(gap);
  return PLACES.includes(key) || FILTERS.includes(key);
}

/** `$NAME` stays as it is, since it may be a password or part of a script. Gemini CLI replaces it. */
function reportBareVariable(draft: Draft, inner: Path, key: string, written: string, env: Env): void {
  const isScript = key === "args" && /\s/.test(written);
  const name = /(?:^|[\s=:/@])\$([A-Z][A-Z\d_]+)\b/.exec(written)?.[1];
  if (!name || isScript) return;
  // What is neither set nor shaped like a variable's name may be a secret.
  const shown = Object.hasOwn(env, name) || name.includes("_") ? name : "NAME";
  draft.warn(inner, `$${shown} is passed on as it is written; write \${${shown}} for the variable's value`);
}

/** Keeps a server from starting where a variable with no value makes that unsafe. Says whether it did. */
export function holdForGaps(draft: Draft, { path, written, gaps }: Template, env: Env): boolean {
  const inner = path.slice(draft.path.length);
  const key = String(inner[0] === "transport" ? inner[1] : inner[0]);
  if (!READ_KEYS.includes(key)) return false;
  reportBareVariable(draft, inner, key, written, env);
  if (!gaps.some((gap) => isUnsafe(key, gap))) return false;
  draft.hold(inner, [...new Set(gaps.map(({ cause }) => cause))].join(", and "));
  return true;
}
