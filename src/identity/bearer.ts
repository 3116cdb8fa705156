import type { BearerConfig } from "../config/schema/providers.js";
import { digest } from "../store/secrets.js";
import type { Identity, Provider, Refusal } from "./provider.js";

const MISSING: Refusal = { provider: "bearer", reason: "missing_credential", message: "a bearer token is required" };
const UNKNOWN: Refusal = { provider: "bearer", reason: "invalid_token", message: "the token is not valid" };

/** Names a static token in the personal tokens that it makes, which end with it. */
export const staticTokenId = (token: string): string => digest(`id ${token}`).slice(0, 12);

export function bearerProvider({ tokens }: BearerConfig): Provider {
  const holders = new Map<string, Identity>();
  for (const [token, holder] of Object.entries(tokens)) {
    const claims = typeof holder === "string" ? { subject: holder, roles: [] } : holder;
    holders.set(digest(token), { provider: "bearer", issuer: "bearer", ...claims, tokenId: staticTokenId(token) });
  }
  // Spares JWTs the hashing. All that it can tell is that no token is longer than this.
  const longest = Object.keys(tokens).reduce((length, token) => Math.max(length, token.length), 256);
  return {
    authenticate({ token }) {
      if (token === undefined) return MISSING;
      return (token.length <= longest && holders.get(digest(token))) || UNKNOWN;
    },
  };
}
