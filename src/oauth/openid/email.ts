import type { JsonObject } from "../../base/json.js";
import { isEmailVerified } from "../../identity/email.js";
import type { Email } from "../../store/grants.js";

const MAX_LENGTH = 254;
/** One address. A comma would be where a proxy has joined two headers. */
const ADDRESS = /^[^\s\p{Cc}@,]+@[^\s\p{Cc}@,]+$/u;

/** The address in a provider's claims. */
export function emailOf(claims: JsonObject): Email | undefined {
  const { email } = claims;
  if (typeof email !== "string" || email.length > MAX_LENGTH || !ADDRESS.test(email)) return undefined;
  return { address: email, verified: isEmailVerified(claims) };
}

/** What a client with these scopes is told of the address (OpenID Connect Core, section 5.4). */
export function emailClaims(email: Email | undefined, scopes: readonly string[]): object {
  return email && scopes.includes("email") ? { email: email.address, email_verified: email.verified } : {};
}
