import { digest } from "../../base/secrets.js";
import type { BearerConfig } from "../../config/schema/providers.js";
import type { Identity, Provider, Refusal } from "../provider.js";

const MISSING: Refusal = { provider: "bearer", reason: "missing_credential", message: "a bearer token is required" };
const UNKNOWN: Refusal = { provider: "bearer", reason: "invalid_token", message: "the token is not valid" };

/** Names a static token in the personal tokens that it makes, which end with it. */
export const staticTokenId = (token: string): string => digest(`id ${token}`).slice(0, 12);

export interface StaticHolder {
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes?: readonly string[] | undefined;
}

/** Each static token with its holder, whom the file may give as a subject alone. */
export function tokenHolders(config: BearerConfig | undefined): [token: string, holder: StaticHolder][] {
  return Object.entries(config?.tokens ?? {}).map(([token, holder]) => [
    token,
    typeof holder === "string" ? { subject: holder, roles: [] } : holder,
  ]);
}

export const holdersByTokenId = (config: BearerConfig | undefined): Map<string, StaticHolder> =>
  new Map(tokenHolders(config).map(([token, holder]) => [staticTokenId(token), holder]));

export function bearerProvider(config: BearerConfig): Provider {
  const holders = new Map<string, Identity>();
  for (const [token, holder] of tokenHolders(config)) {
    holders.set(digest(token), { provider: "bearer", issuer: "bearer", ...holder, tokenId: staticTokenId(token) });
  }
  // Spares JWTs the hashing. All that it can tell is that no token is longer than this.
  const longest = Object.keys(config.tokens).reduce((length, token) => Math.max(length, token.length), 256);
  return {
    authenticate({ token }) {
      if (token === undefined) return MISSING;
      return (token.length <= longest && holders.get(digest(token))) || UNKNOWN;
    },
  };
}
