import type { JsonObject } from "../base/json.js";
import { readClaim } from "./claims.js";

/** Entra ID sends `xms_edov`, "email domain owner verified", and never `email_verified`. */
const VERDICT_CLAIMS = ["email_verified", "xms_edov"];

/**
 * Whether the provider vouches for the address at `path`, whose own verdict may stand beside it, in its namespace.
 * Nothing: it does not say. Any answer but a plain yes is a no.
 */
export function isEmailVerified(claims: JsonObject, path = "email"): boolean | undefined {
  const names = /[./:]email$/.test(path) ? [...VERDICT_CLAIMS, `${path}_verified`] : VERDICT_CLAIMS;
  const verdicts = names.flatMap((name) => readClaim(claims, name) ?? []);
  return verdicts.length === 0 ? undefined : verdicts.every((verdict) => /^(true|1)$/i.test(String(verdict)));
}

export const isSameEmail = (a: unknown, b: unknown): boolean =>
  typeof a === "string" && typeof b === "string" && a.toLowerCase() === b.toLowerCase();

/** Whether a subject claim holds the user's address. `sub` never counts, since the provider keeps that one unique. */
export function holdsEmail(path: string, value: unknown, claims: JsonObject): boolean {
  return /(^|[./:])email$/.test(path) || (path !== "sub" && isSameEmail(value, claims.email));
}

/** Two sets of claims as one, where the first wins. A verdict stays with the address that it is about, and a no wins. */
export function mergeClaims(first: JsonObject, second: JsonObject): JsonObject {
  const merged = { ...second, ...first };
  const areTwoAddresses = first.email && second.email && !isSameEmail(first.email, second.email);
  const isDenied = isEmailVerified(second) === false;
  if (!areTwoAddresses) return isDenied ? { ...merged, email_verified: false } : merged;
  const fromSecond = isDenied ? false : undefined;
  return { ...merged, email_verified: isEmailVerified(first) ?? fromSecond, xms_edov: undefined };
}
