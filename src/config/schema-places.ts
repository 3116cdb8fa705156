import { z } from "zod";
import type { Path } from "./problems.js";
import { configSchema } from "./schema/root.js";

type Schema = z.core.$ZodType;

/** A place at which the schema reads a key. */
export interface KeyHome {
  readonly key: string;
  /** The object that has the key. `NAME` stands for any name in a map, and 0 for any item of a list. */
  readonly place: Path;
  readonly schema: Schema;
}

function unwrap(schema: Schema): Schema[] {
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(formsOf);
  if (schema instanceof z.ZodPipe) return formsOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  const { def } = schema._zod;
  return "innerType" in def ? formsOf(def.innerType as Schema) : [schema];
}

const forms = new WeakMap<Schema, Schema[]>();

/** The kinds of value that a schema takes, without its defaults, transforms and unions. */
export function formsOf(schema: Schema): Schema[] {
  const known = forms.get(schema) ?? unwrap(schema);
  forms.set(schema, known);
  return known;
}

function homesIn(schema: Schema, place: Path): KeyHome[] {
  return formsOf(schema).flatMap((form) => {
    if (form instanceof z.ZodArray) return homesIn(form.element, [...place, 0]);
    if (form instanceof z.ZodRecord) return homesIn(form.valueType, [...place, "NAME"]);
    if (!(form instanceof z.ZodObject)) return [];
    return Object.entries<Schema>(form.shape).flatMap(([key, inner]) => [
      { key, place, schema: inner },
      ...homesIn(inner, [...place, key]),
    ]);
  });
}

/** A key without its case, punctuation and plural. */
const stemOf = (key: string): string => key.toLowerCase().replace(/[-_ ]|s$/g, "");

const HOMES = new Map<string, KeyHome[]>();
for (const home of homesIn(configSchema, []).sort((a, b) => a.place.length - b.place.length)) {
  HOMES.set(stemOf(home.key), [...(HOMES.get(stemOf(home.key)) ?? []), home]);
}

/** Where the schema has this key, in any spelling. The outermost place is first. */
export const homesOf = (key: string): readonly KeyHome[] => HOMES.get(stemOf(key)) ?? [];
