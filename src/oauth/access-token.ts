import { randomSecret } from "../base/secrets.js";
import { entitlement, isManagementScope } from "../identity/management-scopes.js";
import type { Issuer } from "./context.js";

/** What goes into an access token. */
export interface AccessTokenContent {
  readonly clientId: string;
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  /** The grant whose revocation ends the token too. */
  readonly grantId?: string | undefined;
  /** An end before the usual one. */
  readonly expiresAt?: number | undefined;
  readonly claims?: object;
}

export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: "Bearer";
  readonly expires_in: number;
  readonly scope?: string | undefined;
  readonly resource?: string | readonly string[] | undefined;
  readonly issued_token_type?: string;
  readonly refresh_token?: string | undefined;
  readonly id_token?: string | undefined;
}

/** Issues an access token by RFC 9068. */
export async function issueAccessToken(
  { config, tokens, snapshot }: Issuer,
  content: AccessTokenContent,
): Promise<TokenResponse> {
  const now = Math.floor(Date.now() / 1000);
  // It is held against revocations.
  const iat = Math.floor(tokens.store.clock.now() / 1000);
  const exp = Math.min(
    now + config.accessTokenTtlSeconds,
    Math.floor((content.expiresAt ?? Number.POSITIVE_INFINITY) / 1000),
  );
  const groups = [...new Set([...content.roles, ...config.injectedRoles])];
  // Asking for a management scope is not enough, whichever grant it is asked for in.
  const entitled: string[] = entitlement(snapshot.config, { subject: content.subject, roles: groups });
  const scope =
    content.scopes.filter((each) => !isManagementScope(each) || entitled.includes(each)).join(" ") || undefined;
  const access_token = await tokens.keys.sign({
    ...content.claims,
    sub: content.subject,
    aud: content.resources.length === 1 ? content.resources[0] : [...content.resources],
    iat,
    exp,
    jti: randomSecret(16),
    sid: content.grantId,
    client_id: content.clientId,
    scope,
    groups,
  });
  return { access_token, token_type: "Bearer", expires_in: exp - now, scope };
}
