import type { JsonObject } from "../../base/json.js";
import { presetOf } from "../../config/presets.js";
import type { UpstreamConfig } from "../../config/schema/issuers.js";
import { readClaim } from "../../identity/claims.js";
import { holdsEmail, isEmailVerified, isSameEmail, mergeClaims } from "../../identity/email.js";
import { isDistributedClaim } from "../../identity/groups.js";
import { isObject } from "../../jsonrpc/field-reader.js";

const PLACES = ["idToken", "userinfo", "accessToken"] as const;
export type ClaimPlace = (typeof PLACES)[number];

/** A user's claims from the ID token, userinfo and the access token. One is absent where the provider gave none. */
export type ClaimSets = { readonly [Place in ClaimPlace]?: JsonObject | undefined };

const has = (claims: JsonObject | undefined, path: string): boolean =>
  claims !== undefined && readClaim(claims, path) !== undefined;

/** A `null` in one place says nothing of what another holds. */
const holds = (claims: JsonObject | undefined, path: string): boolean =>
  (readClaim(claims ?? {}, path) ?? null) !== null;

const placeOf = (claimSets: ClaimSets, path: string): ClaimPlace | undefined =>
  PLACES.find((place) => holds(claimSets[place], path));

/** Whether the claims are enough to name the user, and to hold them against `allowedDomains`. */
export function identifies(config: UpstreamConfig, claims: JsonObject): boolean {
  const { domainClaim } = presetOf(config);
  const hasDomain = domainClaim
    ? has(claims, domainClaim)
    : has(claims, "email") && isEmailVerified(claims) !== undefined;
  return config.subjectClaim.some((path) => has(claims, path)) && (hasDomain || !config.allowedDomains);
}

function mayHoldMoreRoles(config: UpstreamConfig, idToken: JsonObject): boolean {
  return !presetOf(config).hasBareUserinfo && !config.rolesClaim.every((path) => holds(idToken, path));
}

/** Whether the subject may be an email address on which only userinfo has a verdict. */
function mayHoldVerdict(config: UpstreamConfig, idToken: JsonObject): boolean {
  const [first = "sub"] = config.subjectClaim;
  const subject = readClaim(idToken, first);
  const mayBeEmail = holdsEmail(first, subject, idToken) || (first !== "sub" && String(subject).includes("@"));
  return mayBeEmail && !presetOf(config).hasBareUserinfo && isEmailVerified(idToken, first) === undefined;
}

function mayChangeUser(config: UpstreamConfig, idToken: JsonObject): boolean {
  const [first = "sub"] = config.subjectClaim;
  return !identifies(config, idToken) || !readClaim(idToken, first) || mayHoldVerdict(config, idToken);
}

/** Whether userinfo could add anything that decides who the user is, or what they may do. */
export function needsUserinfo(config: UpstreamConfig, idToken: JsonObject | undefined): boolean {
  return !idToken || mayChangeUser(config, idToken) || mayHoldMoreRoles(config, idToken);
}

/** Whether a login can go on while userinfo is down. */
export function survivesOutage(config: UpstreamConfig, { idToken = {} }: ClaimSets, canRolesDeny: boolean): boolean {
  if (mayChangeUser(config, idToken)) return false;
  return !mayHoldMoreRoles(config, idToken) || (!canRolesDeny && config.rolesClaim.some((path) => has(idToken, path)));
}

/** Whether a login can go on where userinfo refuses the access token, as some providers' always does. */
export function survivesRefusal(
  config: UpstreamConfig,
  claimSets: ClaimSets,
  { canRolesDeny, sendsVerdicts }: { canRolesDeny: boolean; sendsVerdicts: boolean },
): boolean {
  const { idToken = {}, accessToken = {} } = claimSets;
  const isVouchedFor = isSameEmail(accessToken.email, idToken.email) && isEmailVerified(accessToken) === true;
  if (sendsVerdicts && mayHoldVerdict(config, idToken) && !isVouchedFor) return false;
  return !canRolesDeny || !mayHoldMoreRoles(config, idToken) || placesOfRoles(config, claimSets).length > 0;
}

/** The ID token's claims, then those of userinfo. The access token adds roles, and stands in where both are silent. */
export function combineClaims({ rolesClaim }: UpstreamConfig, claimSets: ClaimSets): JsonObject {
  const { idToken, userinfo, accessToken = {} } = claimSets;
  if (!idToken && !userinfo) return accessToken;
  const claims: Record<string, unknown> = { ...mergeClaims(idToken ?? {}, userinfo ?? {}) };
  if (isSameEmail(accessToken.email, claims.email) && isEmailVerified(accessToken) === false)
    claims.email_verified = false;
  for (const path of rolesClaim.filter((each) => !holds(claims, each))) {
    const place = placeOf(claimSets, path);
    if (place) claims[path] = readClaim(claimSets[place] ?? {}, path);
    else if (PLACES.some((each) => isDistributedClaim(claimSets[each] ?? {}, path)))
      claims._claim_names = { [path]: "elsewhere", ...(isObject(claims._claim_names) ? claims._claim_names : {}) };
  }
  return claims;
}

/** The places from which `combineClaims` takes roles. */
export function placesOfRoles({ rolesClaim }: UpstreamConfig, claimSets: ClaimSets): ClaimPlace[] {
  return [...new Set(rolesClaim.flatMap((path) => placeOf(claimSets, path) ?? []))];
}

/** Whether roles are absent only because the place that had them last time is silent. To drop them could lift a deny. */
export function missesRoles(config: UpstreamConfig, claimSets: ClaimSets, before: readonly ClaimPlace[]): boolean {
  return before.some((place) => !claimSets[place]) && placesOfRoles(config, claimSets).length < before.length;
}
