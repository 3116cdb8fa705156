import { isJsonObject } from "../../base/json.js";
import type { Path } from "../problems.js";

export const isAbsent = (value: unknown): value is null | undefined => value === undefined || value === null;

/** Whether a value says nothing: it is absent, false, or has no members. */
export function isBlank(value: unknown): boolean {
  return !value || (typeof value === "object" && Object.keys(value).length === 0);
}

export function valueAt(root: unknown, path: Path): unknown {
  return path.reduce((parent, key) => (isJsonObject(parent) ? parent[String(key)] : undefined), root);
}

export const startsWith = (path: Path, start: Path): boolean => start.every((key, index) => path[index] === key);
