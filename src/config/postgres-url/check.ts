import { error, type Problem, warning } from "../problems.js";
import type { Config } from "../schema/root.js";
import { parsePostgresUrl } from "./parse.js";
import { PostgresUrlError } from "./syntax.js";

export function checkPostgresUrl({ store: { url } }: Config): Problem[] {
  if (!url?.startsWith("postgres")) return [];
  const path = ["store", "url"];
  try {
    return parsePostgresUrl(url, {}).ignored.map((name) => warning(path, `the parameter ${name} has no effect`));
  } catch (fault) {
    if (fault instanceof PostgresUrlError) return [error(path, fault.message)];
    throw fault;
  }
}
