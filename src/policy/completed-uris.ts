import type { UriTemplate } from "@modelcontextprotocol/sdk/shared/uriTemplate.js";
import type { JsonObject } from "../base/json.js";
import { lazyRequire } from "../base/lazy-require.js";
import { isObject } from "../jsonrpc/field-reader.js";

/** What a `completion/complete` asks values for. For a prompt's argument it is empty. */
export interface Completed {
  readonly template?: string;
  readonly variable?: string | undefined;
  /** The values that the client has given the template's other variables. */
  readonly chosen?: Readonly<Record<string, string>>;
}

const templates = lazyRequire<{ UriTemplate: typeof UriTemplate }>("@modelcontextprotocol/sdk/shared/uriTemplate.js");

/** Stands for a variable that has no value yet. */
const OPEN = "_";

/** Nothing for a text that is no template. */
function parseTemplate(text: string): UriTemplate | undefined {
  try {
    return new (templates().UriTemplate)(text);
  } catch {
    return undefined;
  }
}

export function completedOf({ ref, argument, context }: JsonObject): Completed {
  if (!isObject(ref) || typeof ref.uri !== "string") return {};
  const names = parseTemplate(ref.uri)?.variableNames ?? [];
  const given = isObject(context) && isObject(context.arguments) ? context.arguments : {};
  const variable = names.find((name) => isObject(argument) && name === argument.name);
  const others = names.filter((name) => name !== variable && typeof given[name] === "string");
  return { template: ref.uri, variable, chosen: Object.fromEntries(others.map((name) => [name, String(given[name])])) };
}

/**
 * The URIs that a value leads to. A server may pay no heed to the name of the argument, so where the template has no such
 * variable, the value is tried in each. Empty where that cannot be told.
 */
export function urisFor({ template = "", variable, chosen }: Completed, value: string): string[] {
  const parsed = parseTemplate(template);
  if (!parsed || !value.isWellFormed()) return [];
  const open = Object.fromEntries(parsed.variableNames.map((name) => [name, OPEN]));
  const variables = variable === undefined ? parsed.variableNames : [variable];
  // Clients leave an optional part out, such as `{?page}`, when they have no value for it.
  const fillings = [open, Object.fromEntries(Object.entries(open).filter(([name]) => isRequired(template, name)))];
  const uris = variables.flatMap((name) =>
    fillings.map((filling) => parsed.expand({ ...filling, ...chosen, [name]: value })),
  );
  return [...new Set(uris)];
}

function isRequired(template: string, name: string): boolean {
  const optional = template.match(/\{[#./;?&][^}]*\}/g) ?? [];
  return !optional.some((expression) => parseTemplate(expression)?.variableNames.includes(name));
}
