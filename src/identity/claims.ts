import type { JsonObject } from "../base/json.js";
import type { UserSource } from "../config/schema/issuers.js";
import { isObject } from "../jsonrpc/field-reader.js";
import { isManagementScope } from "./management-scopes.js";
import type { Identity, Presented, Refusal } from "./provider.js";
import { splitGroups } from "./providers/forwarded.js";
import type { UserReader } from "./user-reader.js";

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

function strings(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string" && item !== "") : [];
}

/** The roles in a token of the built-in server. Those of an outside party go through `GroupReader`. */
export function readRoles(claims: JsonObject, path: string): string[] {
  const value = readClaim(claims, path);
  return typeof value === "string" ? splitGroups(value) : strings(value);
}

export function readScopes(claims: JsonObject): string[] {
  const value = claims.scope ?? claims.scp;
  return strings(typeof value === "string" ? value.split(" ") : value);
}

/** A token that is bound to a key (RFC 7800) needs a proof of possession, which is not checked here. */
export const isKeyBound = ({ cnf }: JsonObject): boolean => cnf !== undefined && cnf !== null;

export const audiencesOf = ({ aud }: JsonObject): string[] => strings([aud].flat());

/** Whether a token that has one of its issuer's `listed` audiences has one that is good for this request. */
export function isGoodHere(
  held: readonly string[],
  listed: readonly string[] | undefined,
  { serving }: Pick<Presented, "serving">,
): boolean {
  if (!listed || listed.length < 2 || !serving) return true;
  return serving(listed).some((audience) => held.includes(audience));
}

/** The caller whom an outside issuer's claims describe, once their origin, time and audience have been checked. */
export function outsideIdentity(
  provider: string,
  source: UserSource & { clientIds?: readonly string[] | undefined; header?: string | undefined },
  claims: JsonObject,
  users: UserReader,
): Identity | Refusal {
  const [client] = strings([claims.client_id, claims.azp, claims.appid, claims.cid]);
  if (source.clientIds && !source.clientIds.includes(client ?? "")) {
    return { provider, reason: "wrong_audience", message: "the token was issued to another client" };
  }
  const user = users.read(source, claims);
  if (typeof user === "string") return { provider, reason: "invalid_token", message: user };
  // A proxy that signs a header knows no scopes, and a client could not ask it for any.
  const scopes = source.header ? undefined : readScopes(claims);
  const expiresAt = typeof claims.exp === "number" ? claims.exp * 1000 : undefined;
  const audiences = (scopes?.some(isManagementScope) ?? true) ? audiencesOf(claims) : undefined;
  return { provider, issuer: source.issuer, ...user, scopes, client, expiresAt, audiences, claims: users.keep(claims) };
}
