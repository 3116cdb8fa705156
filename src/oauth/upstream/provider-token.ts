// Keycloak exchanges only its own tokens. So where a backend's token comes from an exchange at the provider of a login,
// that provider's access token is kept with the login. It is sealed under this server's keys, which every part and
// replica has, and is shown to nothing but the endpoint that issued it.
import type { Identity } from "../../identity/provider.js";
import type { Grant } from "../../store/grants.js";
import type { Issuer } from "../context.js";

export const PROVIDER_TOKEN_PURPOSE = "provider token";
/** How soon a client is to come back when the provider could not be asked for a new token. */
const RETRY_MS = 60_000;

/** An identity provider's access token for a user. */
export interface ProviderToken {
  readonly token: string;
  /** The token endpoint that issued it. */
  readonly endpoint: string;
  /** Absent where the provider does not say. */
  readonly expiresAt: number | undefined;
  /** Whether a refresh of the login brings a new one. */
  readonly isRenewable: boolean;
}

const isSameUrl = (a: string, b: string): boolean => new URL(a).href === new URL(b).href;

function isNeeded({ snapshot }: Issuer, { endpoint }: ProviderToken): boolean {
  return Object.values(snapshot.config.mcpServers).some(
    ({ auth }) => auth?.type === "token_exchange" && auth.tokenUrl !== undefined && isSameUrl(auth.tokenUrl, endpoint),
  );
}

const open = ({ tokens }: Issuer, grant: Grant): ProviderToken | undefined =>
  grant.providerToken === undefined ? undefined : tokens.keys.unseal(PROVIDER_TOKEN_PURPOSE, grant.providerToken);

/** The token as a grant keeps it, or nothing if no backend has a use for it. */
export function sealProviderToken(issuer: Issuer, token: ProviderToken): string | undefined {
  return isNeeded(issuer, token) ? issuer.tokens.keys.seal(PROVIDER_TOKEN_PURPOSE, token) : undefined;
}

/** Brings the grants' tokens under the key that signs, and counts them. */
export async function resealProviderTokens({ snapshot, store, tokens }: Issuer, signal: AbortSignal): Promise<number> {
  if (!Object.values(snapshot.config.mcpServers).some(({ auth }) => auth?.type === "token_exchange")) return 0;
  return store.grants.replaceProviderTokens((token) => tokens.keys.reseal(PROVIDER_TOKEN_PURPOSE, token), signal);
}

/** When a login's access token must end, so that its client's refresh renews the provider's token in time. */
export function renewalTime(issuer: Issuer, grant: Grant): number | undefined {
  const stored = open(issuer, grant);
  if (!stored?.isRenewable || stored.expiresAt === undefined || !isNeeded(issuer, stored)) return undefined;
  return stored.expiresAt >= Date.now() + 1000 ? stored.expiresAt : Date.now() + RETRY_MS;
}

/** The caller's token from this endpoint, if they logged in there and it has not expired. */
export async function providerTokenAt(issuer: Issuer, caller: Identity, endpoint: string): Promise<string | undefined> {
  if (caller.provider !== "oauth_as" || caller.grantId === undefined) return undefined;
  const grant = await issuer.store.grants.find(caller.grantId);
  const stored = grant && open(issuer, grant);
  if (!stored || !isSameUrl(stored.endpoint, endpoint)) return undefined;
  return Date.now() < (stored.expiresAt ?? Number.POSITIVE_INFINITY) ? stored.token : undefined;
}
