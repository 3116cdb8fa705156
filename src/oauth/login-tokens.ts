import type { Grant } from "../store/grants.js";
import { issueAccessToken, type TokenResponse } from "./access-token.js";
import type { Issuer } from "./context.js";
import { issueIdToken } from "./openid/id-token.js";
import { renewalTime } from "./upstream/provider-token.js";
import { keepAliveTime } from "./upstream/recheck-grant.js";

interface LoginTokenOptions {
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  readonly refreshToken: string | undefined;
  readonly nonce?: string | undefined;
}

/** The token endpoint's answer for a login, at its start and at each refresh. */
export async function issueLoginTokens(
  issuer: Issuer,
  grant: Grant,
  options: LoginTokenOptions,
): Promise<TokenResponse> {
  const { scopes, resources, refreshToken, nonce } = options;
  // A client that cannot refresh would gain nothing by an early end.
  const ends = refreshToken === undefined ? [] : [renewalTime(issuer, grant), keepAliveTime(grant, refreshToken)];
  const expiresAt = Math.min(...ends.filter((end) => end !== undefined));
  const access = await issueAccessToken(issuer, { ...grant, scopes, resources, grantId: grant.id, expiresAt });
  const id_token = await issueIdToken(issuer, grant, { scopes, nonce, seconds: access.expires_in });
  return { ...access, refresh_token: refreshToken, id_token };
}
