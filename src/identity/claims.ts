import { type Fields, isObject } from "../jsonrpc/inspect.js";
import { splitGroups } from "./forwarded.js";

/** A claim by its literal name, else by a dotted path whose steps may hold dots themselves. */
export function readClaim(claims: Fields, path: string): unknown {
  if (Object.hasOwn(claims, path)) return claims[path];
  for (let dot = path.lastIndexOf("."); dot > 0; dot = path.lastIndexOf(".", dot - 1)) {
    const inner = Object.hasOwn(claims, path.slice(0, dot)) ? claims[path.slice(0, dot)] : undefined;
    const value = isObject(inner) ? readClaim(inner, path.slice(dot + 1)) : undefined;
    if (value !== undefined) return value;
  }
  return undefined;
}

function strings(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string" && item !== "") : [];
}

export function readRoles(claims: Fields, path: string): string[] {
  const value = readClaim(claims, path);
  return typeof value === "string" ? splitGroups(value) : strings(value);
}

export function readScopes(claims: Fields): string[] {
  const value = claims.scope ?? claims.scp;
  return strings(typeof value === "string" ? value.split(" ") : value);
}
