// What an exchanged token says of the credential that it was exchanged for.
import { isObject } from "../jsonrpc/field-reader.js";
import type { OwnKeys } from "./own-keys.js";
import type { Identity } from "./provider.js";
import type { Claims } from "./verify-jwt.js";

const SEAL_PURPOSE = "exchanged for";

/** The personal or static token that was exchanged. It can stop being valid with no revocation. Sealed in the `grounds` claim. */
export interface SourceCredential {
  readonly subject: string;
  readonly madeBy?: string | undefined;
  readonly madeByClient?: string | undefined;
}

/** Names a user by RFC 9493. `sub` alone does not, since two issuers can give out the same one. */
export const subjectId = ({ issuer, subject }: Identity): object => ({ format: "iss_sub", iss: issuer, sub: subject });

export const issuerOfSubject = ({ sub_id }: Claims): string | undefined =>
  isObject(sub_id) && typeof sub_id.iss === "string" ? sub_id.iss : undefined;

/** The id of the login or personal token whose revocation ends what is exchanged for this caller. */
export const sourceRevocationId = ({ provider, tokenId, grantId }: Identity): string | undefined =>
  provider === "oauth_as" ? (tokenId ?? grantId) : undefined;

/** Sealed, since a static token's id would let a backend test guesses at that token. */
export function sealSourceCredential(
  keys: OwnKeys,
  { provider, subject, tokenId, issued }: Identity,
): string | undefined {
  const seal = (source: SourceCredential): string => keys.seal(SEAL_PURPOSE, source);
  if (provider === "bearer") return seal({ subject, madeBy: tokenId });
  if (!issued?.owner) return undefined;
  return seal({ subject: issued.owner.subject, madeBy: issued.madeBy, madeByClient: issued.madeByClient });
}

export const unsealSourceCredential = (keys: OwnKeys, sealed: string): SourceCredential | undefined =>
  keys.unseal(SEAL_PURPOSE, sealed);
