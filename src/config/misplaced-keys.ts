import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { isJsonObject, type JsonObject } from "../base/json.js";
import { isBlank, startsWith, valueAt } from "./dialects/values.js";
import { resembles } from "./misspelt-keys.js";
import { error, formatPath, type Path, type Problem, warning } from "./problems.js";
import { configSchema } from "./schema/root.js";
import { isOwnAuth } from "./schema/servers.js";
import { formsOf, homesOf, type KeyHome } from "./schema-places.js";

type Schema = z.core.$ZodType;

const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

/** Keys of ours that other tools use too, for things of their own. Every other key of the schema is looked for. */
const SHARED_WITH_OTHER_TOOLS = words(`
  args audience auth cli clientId clientName clientSecret command cwd disabled enabled env envFile excludeTools header
  headers host issuer keys mcpServers name output parameters path prompts resource resources server timeout tokenUrl tools
  type url window
`);

/** Keys of `serverAuth` whose loss lets nobody do more. */
const PROTECT_NOTHING = words("allowedMethods answerDiscovery approvalWebhook publicUrl scopeHierarchy");
const PROTECT_OUTSIDE_SERVER_AUTH = words("audit connection filterLists includeTools outbound serverAuth tool_acl");

/** At the top level these are refused whatever their value. */
const NEVER_FOREIGN = words("acl bearer providers rateLimits scopes toolLock");

const isInServerAuth = ({ place }: KeyHome): boolean => place.length === 1 && place[0] === "serverAuth";
const isSection = (home: KeyHome): boolean => isInServerAuth(home) || home.key === "serverAuth";
const isInEntry = ({ place }: KeyHome): boolean => place.includes(0) || place.includes("NAME");
const isElsewhere = (home: KeyHome) => (other: KeyHome) => !isDeepStrictEqual(home.place, other.place);
const fits = (value: unknown, { schema }: KeyHome): boolean => z.safeParse(schema, value).success;

function protects({ key, place }: KeyHome): boolean {
  return place[0] === "serverAuth" ? !PROTECT_NOTHING.has(key) : PROTECT_OUTSIDE_SERVER_AUTH.has(key);
}

/** Whether a value holds an object with keys that the schema has there. It may have mistakes besides. */
function hasOurKeys(value: unknown, schema: Schema): boolean {
  return formsOf(schema).some((form) => {
    if (form instanceof z.ZodArray) return [value].flat().some((item) => hasOurKeys(item, form.element));
    if (!isJsonObject(value)) return false;
    if (form instanceof z.ZodRecord) return Object.values(value).some((item) => hasOurKeys(item, form.valueType));
    if (!(form instanceof z.ZodObject)) return false;
    const keys = Object.keys(value);
    const own = keys.filter((key) => Object.hasOwn(form.shape, key));
    return own.some((key) => !SHARED_WITH_OTHER_TOOLS.has(key)) || (own.length > 0 && own.length === keys.length);
  });
}

/** Whether the key and its value together can hardly be another tool's. */
function isPlainlyOurs(value: unknown, home: KeyHome): boolean {
  if (hasOurKeys(value, home.schema)) return true;
  if (isBlank(value) || !fits(value, home)) return false;
  const isChoice = formsOf(home.schema).some((form) => form instanceof z.ZodEnum);
  return isSection(home) || isChoice || /^(allowed|trusted|strict|include)|Allowlist$/.test(home.key);
}

function advice(written: string, { key, place }: KeyHome): string {
  const where = place.length === 0 ? "at the top level" : `inside "${formatPath(place)}"`;
  return `belongs ${where}${written === key ? "" : `, as "${key}"`}`;
}

/** For a key that is refused where it stands: where the schema does have it. */
export function placeHint(key: string): string {
  const home = homesOf(key).find((each) => each.key === key);
  return home && !SHARED_WITH_OTHER_TOOLS.has(key) ? `, and "${key}" ${advice(key, home)}` : "";
}

/** A key in an object that may also hold other tools' keys. */
function strayKey(path: Path, key: string, value: unknown): Problem | undefined {
  const all = homesOf(key);
  // A server's own keys, misspelt, are the business of its dialect.
  if (path[0] === "mcpServers" && all.some(({ place }) => place[0] === "mcpServers" && place.length === 2))
    return undefined;
  const homes = all.filter((home) => !SHARED_WITH_OTHER_TOOLS.has(home.key));
  const isRefused = (home: KeyHome): boolean =>
    (path.length === 0 && NEVER_FOREIGN.has(key)) || (protects(home) && isPlainlyOurs(value, home));
  const refused = homes.find(isRefused);
  if (refused) return error([...path, key], advice(key, refused));
  if (value === null) return undefined;
  const fitting = homes.filter((home) => hasOurKeys(value, home.schema) || (home.key === key && fits(value, home)));
  const likely = fitting[0] ?? homes.find((home) => home.key === key && isSection(home));
  // A plain value that fits entries of several kinds does not tell which was meant.
  const isGuess = likely && isInEntry(likely) && !hasOurKeys(value, likely.schema) && fitting.some(isElsewhere(likely));
  if (isGuess) return warning([...path, key], "is ignored here");
  return likely && warning([...path, key], `is ignored here; it ${advice(key, likely)}`);
}

/** The part of `serverAuth` that an entry is, by its name and its value. */
function sectionNamed(key: string, value: unknown): KeyHome | undefined {
  return isBlank(value)
    ? undefined
    : homesOf(key).find((home) => home.key === key && isSection(home) && fits(value, home));
}

/** In a map, a misplaced key is taken for a name: among the static tokens, it would be a token. */
function strayName(path: Path, key: string, value: unknown): Problem | undefined {
  const home = sectionNamed(key, value);
  if (!home) return undefined;
  const report = path[0] === "serverAuth" && protects(home) ? error : warning;
  return report([...path, key], `is read as a name here; the setting "${key}" ${advice(key, home)}`);
}

interface Search {
  readonly root: JsonObject;
  /** Where the file has its servers. */
  readonly section: Path;
}

/** Looks through what belongs to another tool. A mark before a name, as in `_old`, is how people put things aside. */
function* searchForeign(value: unknown, path: Path, search: Search): Iterable<Problem> {
  if (typeof value !== "object" || value === null || isDeepStrictEqual(path, search.section)) return;
  if (/^[^a-z\d]/i.test(String(path.at(-1)))) return;
  for (const [key, inner] of Object.entries(value)) {
    const here = [...path, Array.isArray(value) ? Number(key) : key];
    const home = sectionNamed(key, inner);
    if (!home) {
      yield* searchForeign(inner, here, search);
      continue;
    }
    const isMissed = valueAt(search.root, [...home.place, key]) === undefined;
    yield isMissed && protects(home) && hasOurKeys(inner, home.schema)
      ? error(here, advice(key, home))
      : warning(here, `is ignored here; it ${advice(key, home)}`);
  }
}

/** A top-level key that is nearly one of ours, and holds what ours would. */
function misspeltSection(path: Path, key: string, value: unknown): Problem | undefined {
  if (path.length > 0 || !/^[a-z]/i.test(key)) return undefined;
  for (const [own, schema] of Object.entries(configSchema.shape)) {
    if (own !== "mcpServers" && resembles(key, own) && hasOurKeys(value, schema))
      return warning([key], `is ignored here; the nearest valid name is "${own}"`);
  }
  return undefined;
}

/** That is refused as a whole, by its name. */
const isMisspeltServerAuth = (path: Path): boolean => path.length === 1 && resembles(String(path[0]), "serverAuth");

function* searchObject(value: JsonObject, form: z.ZodObject, path: Path, search: Search): Iterable<Problem> {
  const refusesUnknownKeys = form.def.catchall instanceof z.ZodNever;
  for (const [key, inner] of Object.entries(value)) {
    const here = [...path, key];
    const isForeignAuth = startsWith(path, ["mcpServers"]) && key === "auth" && !isOwnAuth(inner);
    if (Object.hasOwn(form.shape, key) && !isForeignAuth) {
      yield* searchOwn(inner, form.shape[key], here, search);
    } else if (!refusesUnknownKeys && !isMisspeltServerAuth(here)) {
      const problem = strayKey(path, key, inner) ?? misspeltSection(path, key, inner);
      yield* problem ? [problem] : searchForeign(inner, here, search);
    }
  }
}

function* searchOwn(value: unknown, schema: Schema, path: Path, search: Search): Iterable<Problem> {
  if (typeof value !== "object" || value === null) return;
  for (const form of formsOf(schema)) {
    if (form instanceof z.ZodArray && Array.isArray(value)) {
      for (const [index, item] of value.entries()) yield* searchOwn(item, form.element, [...path, index], search);
    } else if (form instanceof z.ZodObject && isJsonObject(value)) {
      yield* searchObject(value, form, path, search);
    } else if (form instanceof z.ZodRecord && isJsonObject(value)) {
      for (const [key, inner] of Object.entries(value)) {
        const problem = strayName(path, key, inner);
        yield* problem ? [problem] : searchOwn(inner, form.valueType, [...path, key], search);
      }
    }
  }
}

/**
 * The keys of the schema that stand where it would pass over them. One that protects, and is plainly ours, is an error.
 * One that may be another tool's is a warning, so that the file still loads.
 */
export function misplacedKeys(root: unknown, section: Path): Problem[] {
  if (!isJsonObject(root)) return [];
  return [...searchOwn({ ...root, mcpServers: valueAt(root, section) }, configSchema, [], { root, section })];
}
