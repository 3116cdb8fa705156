import type { Grant } from "../../store/grants.js";
import type { Issuer } from "../context.js";
import { emailClaims } from "./email.js";

/** Not the type of an access token, so nothing here takes it for one. */
const ID_TOKEN_TYPE = "JWT";

interface IdTokenOptions {
  readonly scopes: readonly string[];
  readonly nonce?: string | undefined;
  readonly seconds: number;
}

/** OpenID Connect Core, section 2. There is none without a key pair, since a client could not verify it. */
export async function issueIdToken(
  { config, tokens }: Issuer,
  { subject, clientId, email }: Grant,
  { scopes, nonce, seconds }: IdTokenOptions,
): Promise<string | undefined> {
  if (config.signingKeys.length === 0 || !scopes.includes("openid")) return undefined;
  const iat = Math.floor(Date.now() / 1000);
  const claims = { sub: subject, aud: clientId, iat, exp: iat + seconds, nonce, ...emailClaims(email, scopes) };
  return tokens.keys.sign(claims, ID_TOKEN_TYPE);
}
