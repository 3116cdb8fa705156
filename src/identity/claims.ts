import type { JsonObject } from "../base/json.js";
import { isObject } from "../jsonrpc/field-reader.js";

/** The claims of what may be a JWT, unverified. */
export function peekClaims(token: string): JsonObject | undefined {
  // An exception costs more than a whole decision, and most junk is stopped before the parser.
  const [header, payload, signature] = token.startsWith("e") ? token.split(".", 3) : [];
  if (!header || !payload?.startsWith("e") || signature === undefined) return undefined;
  try {
    const claims: unknown = JSON.parse(Buffer.from(payload, "base64url").toString());
    return isObject(claims) ? claims : undefined;
  } catch {
    return undefined;
  }
}

export const claimedIssuer = (token: string): unknown => peekClaims(token)?.iss;

/** A claim by its literal name, else by a dotted path whose steps may hold dots themselves. */
export function readClaim(claims: JsonObject, path: string): unknown {
  if (Object.hasOwn(claims, path)) return claims[path];
  for (let dot = path.lastIndexOf("."); dot > 0; dot = path.lastIndexOf(".", dot - 1)) {
    const inner = Object.hasOwn(claims, path.slice(0, dot)) ? claims[path.slice(0, dot)] : undefined;
    const value = isObject(inner) ? readClaim(inner, path.slice(dot + 1)) : undefined;
    if (value !== undefined) return value;
  }
  return undefined;
}

export function nonEmptyStrings(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string" && item !== "") : [];
}

export function splitGroups(list: string): string[] {
  return list
    .split(",")
    .map((group) => group.trim())
    .filter((group) => group !== "");
}

/** The roles in a token of the built-in server. Those of an outside party go through `GroupReader`. */
export function readRoles(claims: JsonObject, path: string): string[] {
  const value = readClaim(claims, path);
  return typeof value === "string" ? splitGroups(value) : nonEmptyStrings(value);
}

export function readScopes(claims: JsonObject): string[] {
  const value = claims.scope ?? claims.scp;
  return nonEmptyStrings(typeof value === "string" ? value.split(" ") : value);
}

/** A token that is bound to a key (RFC 7800) needs a proof of possession, which is not checked here. */
export const isKeyBound = ({ cnf }: JsonObject): boolean => cnf !== undefined && cnf !== null;

export const audiencesOf = ({ aud }: JsonObject): string[] => nonEmptyStrings([aud].flat());
