import { closest } from "fastest-levenshtein";
import type { z } from "zod";
import { placeHint } from "./misplaced-keys.js";
import { misspeltKeys, resembles } from "./misspelt-keys.js";
import { error, type Path, type Problem } from "./problems.js";
import type { ConditionChecker } from "./schema/acl.js";
import { buildConfigSchema, type Config, configSchema } from "./schema/root.js";

type Issue = z.core.$ZodIssue;

const OWN_KEYS = Object.keys(configSchema.shape);

/** Whether a mistake at this path is ours to refuse, as opposed to the business of another MCP tool. */
export function isStrict(path: Path): boolean {
  if (path[0] === "mcpServers") return path.length === 1 || path[2] === "tool_acl" || path[3] === "clientSecret";
  return OWN_KEYS.includes(String(path[0]));
}

function describe(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys") return Object.keys((issue.inst as z.ZodObject).shape).join(" ");
  return issue.input === undefined ? "is required" : undefined;
}

function unknownKey(path: Path, key: string, valid: string[]): Problem {
  if (path.length === 1 && path[0] === "serverAuth" && key === "provider") {
    return error([...path, key], 'this key is no longer read: write a list, such as "providers": ["bearer"]');
  }
  const hint = isStrict(path) ? placeHint(key) : "";
  return error([...path, key], `unknown key; the nearest valid name is "${closest(key, valid)}"${hint}`);
}

/** The issues of a union are those of the alternative that has the value's type. */
function flatten(issue: Issue): Issue[] {
  if (issue.code === "invalid_key") return issue.issues.map((inner) => ({ ...inner, path: issue.path }));
  if (issue.code !== "invalid_union") return [issue];
  const wrongType = (inner: Issue): boolean => inner.code === "invalid_type" && inner.path.length === 0;
  const meant = issue.errors.find((issues) => !issues.some(wrongType));
  if (meant) return meant.flatMap((inner) => flatten({ ...inner, path: [...issue.path, ...inner.path] }));
  if (issue.message === "is required") return [issue];
  const types = issue.errors.flat().map((inner) => (inner as z.core.$ZodIssueInvalidType).expected);
  return [{ ...issue, message: `expected ${types.join(" or ")}` }];
}

const keysOf = (value: unknown): string[] => (typeof value === "object" && value ? Object.keys(value) : []);

/** Foreign keys are ignored, except where ignoring a slip would turn a protection off. */
function misspeltKeyProblems(value: unknown): Problem[] {
  const problems: Problem[] = [];
  for (const key of keysOf(value)) {
    if (key === "auth" || resembles(key, "serverAuth")) problems.push(unknownKey([], key, ["serverAuth"]));
  }
  const servers = (value as { mcpServers?: Record<string, unknown> } | null)?.mcpServers;
  for (const name of keysOf(servers)) {
    for (const { key, meant } of misspeltKeys(servers?.[name]))
      problems.push(unknownKey(["mcpServers", name], key, [meant]));
  }
  return problems;
}

const schemas = new WeakMap<ConditionChecker, typeof configSchema>();

/** Building a schema costs more than applying it, so it is done once. */
function schemaFor(checkCondition: ConditionChecker): typeof configSchema {
  const schema = schemas.get(checkCondition) ?? buildConfigSchema(checkCondition);
  schemas.set(checkCondition, schema);
  return schema;
}

export function checkSchema(
  value: unknown,
  checkCondition: ConditionChecker,
): { config?: Config | undefined; problems: Problem[] } {
  const misspellings = misspeltKeyProblems(value);
  const { data, problems } = applySchema(schemaFor(checkCondition), value);
  return { config: data, problems: [...misspellings, ...problems] };
}

/** What is wrong with one server's entry, taken by itself. */
export function entryErrors(name: string, entry: unknown): Problem[] {
  const value = { mcpServers: { [name]: structuredClone(entry) } };
  return [...misspeltKeyProblems(value), ...applySchema(configSchema, value).problems];
}

/** Unknown keys are reported and then removed from `value`, so that they hide no other problem. */
export function applySchema<T>(schema: z.ZodType<T>, value: unknown): { data?: T; problems: Problem[] } {
  const problems: Problem[] = [];
  for (;;) {
    const result = schema.safeParse(value, { error: describe });
    if (result.success) return { data: result.data, problems };
    const issues = result.error.issues.flatMap(flatten);
    const unknown = issues.filter((issue) => issue.code === "unrecognized_keys");
    let removed = false;
    for (const { path, keys, message } of unknown) {
      const owner = path.reduce((parent, key) => (parent as Record<PropertyKey, unknown>)[key], value) as object;
      for (const key of keys) {
        problems.push(unknownKey(path, key, message.split(" ")));
        if (Object.hasOwn(owner, key) && Reflect.deleteProperty(owner, key)) removed = true;
      }
    }
    if (removed) continue;
    const rest = issues.map((issue) => error(issue.path, issue.message.replace(/^Invalid (input|option): /, "")));
    return { problems: [...problems, ...rest] };
  }
}
