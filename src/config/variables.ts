import { statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve, sep } from "node:path";
import { ConfigError } from "./problems.js";
import { type Env, readSource } from "./source.js";

/** What variables, and relative paths, are resolved against. */
export interface ExpansionContext {
  readonly env: Env;
  readonly folder: string;
  /** Hears of each file before it is read, whether or not it is there. */
  readonly onFile?: ((file: string) => void) | undefined;
}

/** A variable that had no value. */
export interface MissingVariable {
  /** `unset` and `unknowable` leave nothing in their place. The other two leave the default. */
  readonly kind: "unset" | "unknowable" | "defaulted" | "emptyDefault";
  readonly name: string;
  /** A clause that names the variable, and says why it has no value. */
  readonly cause: string;
  /** The text on either side of it, as written. */
  readonly before: string;
  readonly after: string;
}

export interface Expansion {
  readonly text: string;
  readonly missing: readonly MissingVariable[];
}

/** A default may itself hold variables, one level deep. */
const VARIABLE = /\$\{((?:\$\{[^{}]+\}|[^}])+)\}/g;
const ENVIRONMENT_VARIABLE = /^(?:env:)?(.*?)(?::-(.*))?$/s;

const EDITOR_VARIABLES = [
  /^(input|command|config|workspaceFolder|workspaceFolderBasename|extensionInstallFolder):/,
  /^(workspace(Folder|FolderBasename|Root|RootFolderName|Path)|extensionPath|cwd|execPath)$/,
  /^(file|file[A-Z]\w+|relativeFile\w*|lineNumber|columnNumber|selectedText|defaultBuildTask)$/,
  /^(__dirname$|user_config\.)/,
];

const lookUp = (env: Env, name: string): string | undefined => (Object.hasOwn(env, name) ? env[name] : undefined);
const homeOf = (env: Env): string => env.HOME || homedir();

/** A path of the configuration, which may start with `~`, made absolute. */
export function absolutePath(path: string, { env, folder }: ExpansionContext): string {
  return /^~($|\/)/.test(path) ? join(homeOf(env), path.slice(1)) : resolve(folder, path);
}

/** The text of a regular file. Nothing if there is none, or it cannot be decoded. */
export function readTextFile(file: string, { onFile }: ExpansionContext): string | undefined {
  onFile?.(file);
  try {
    return statSync(file).isFile() ? readSource({ kind: "file", name: file }) : undefined;
  } catch (fault) {
    if (fault instanceof ConfigError || (fault as NodeJS.ErrnoException).code) return undefined;
    throw fault;
  }
}

function builtIn(body: string, context: ExpansionContext): string | undefined {
  if (body === "userHome") return homeOf(context.env);
  if (body === "pathSeparator" || body === "/") return sep;
  if (!/^file:(?!-)/.test(body)) return undefined;
  return readTextFile(absolutePath(body.slice("file:".length), context), context)?.trim();
}

function whyUnknowable(body: string): string | undefined {
  if (/^file:(?!-)/.test(body)) return `\${${body}} names a file that is empty or cannot be read`;
  const isEditors = EDITOR_VARIABLES.some((pattern) => pattern.test(body)) && !body.includes(":-");
  return isEditors ? `\${${body}} is a variable that only an editor knows` : undefined;
}

/** Replaces each `${…}` once: what a variable holds is never searched for more. */
export function expandVariables(written: string, context: ExpansionContext): Expansion {
  const missing: MissingVariable[] = [];
  const text = written.replace(VARIABLE, (match, body: string, at: number) => {
    const [, name = "", fallback] = ENVIRONMENT_VARIABLE.exec(body) ?? [];
    const value = lookUp(context.env, body) || builtIn(body, context) || lookUp(context.env, name);
    if (value) return value;

    const place = { before: written.slice(0, at), after: written.slice(at + match.length) };
    const unknowable = whyUnknowable(body);
    const cause = unknowable ?? `the environment variable ${name} is unset or empty`;
    if (unknowable || fallback === undefined) {
      missing.push({ kind: unknowable ? "unknowable" : "unset", name, cause, ...place });
      return "";
    }
    const inner = expandVariables(fallback, context);
    missing.push({ kind: fallback === "" ? "emptyDefault" : "defaulted", name, cause, ...place });
    for (const variable of inner.missing)
      missing.push({ ...variable, before: place.before + variable.before, after: variable.after + place.after });
    return inner.text;
  });
  return { text, missing };
}
