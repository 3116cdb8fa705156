import type { JsonObject } from "../../base/json.js";
import { formatPath, type Path, type Problem, warning } from "../problems.js";

/** A server's entry on its way from another tool's dialect to the schema. */
export class ServerEntry {
  readonly name: string;
  /** Where the entry is in the file. */
  readonly path: Path;
  /** Rewritten in place. */
  readonly fields: Record<string, unknown>;
  readonly problems: Problem[] = [];
  isDisabled = false;
  /** The first reason why it must not start. */
  whyUnstartable: string | undefined;
  timeoutMs: number | undefined;

  constructor(name: string, path: Path, fields: JsonObject) {
    this.name = name;
    this.path = path;
    this.fields = { ...fields };
  }

  warn(inner: Path, message: string): void {
    this.problems.push(warning([...this.path, ...inner], message));
  }

  /** Keeps the server from starting. */
  preventStart(inner: Path, cause: string): void {
    this.whyUnstartable ??= inner.length > 0 ? `${formatPath(inner)}: ${cause}` : cause;
    this.warn(inner, `${cause}, so this server does not start`);
  }

  /** Removes a key, and gives its value. */
  take(key: string): unknown {
    const value = this.fields[key];
    delete this.fields[key];
    return value;
  }

  excludeTools(names: readonly string[]): void {
    if (names.length === 0) return;
    this.fields.excludeTools = [...((this.fields.excludeTools as string[] | undefined) ?? []), ...names];
  }
}
