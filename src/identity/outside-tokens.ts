// What the `jwt` and `introspection` providers share.
import type { JsonObject } from "../base/json.js";
import type { UserSource } from "../config/schema/issuers.js";
import { audiencesOf, nonEmptyStrings, readScopes } from "./claims.js";
import { isManagementScope } from "./management-scopes.js";
import { personInClaims } from "./person.js";
import type { Identity, PresentedCredentials, Refusal } from "./provider.js";
import type { UserReader } from "./user-reader.js";

/** Whether a token that has one of its issuer's `listed` audiences has one that is good for this request. */
export function hasAudienceForRoute(
  held: readonly string[],
  listed: readonly string[] | undefined,
  { serving }: Pick<PresentedCredentials, "serving">,
): boolean {
  if (!listed || listed.length < 2 || !serving) return true;
  return serving(listed).some((audience) => held.includes(audience));
}

/** The caller whom an outside issuer's claims describe, once their origin, time and audience have been checked. */
export function outsideIdentity(
  provider: string,
  source: UserSource & { clientIds?: readonly string[] | undefined; header?: string | undefined },
  claims: JsonObject,
  users: UserReader,
): Identity | Refusal {
  const [client] = nonEmptyStrings([claims.client_id, claims.azp, claims.appid, claims.cid]);
  if (source.clientIds && !source.clientIds.includes(client ?? "")) {
    return { provider, reason: "wrong_audience", message: "the token was issued to another client" };
  }
  const user = users.read(source, claims);
  if (typeof user === "string") return { provider, reason: "invalid_token", message: user };
  // A proxy that signs a header knows no scopes, and a client could not ask it for any.
  const scopes = source.header ? undefined : readScopes(claims);
  const expiresAt = typeof claims.exp === "number" ? claims.exp * 1000 : undefined;
  const mayManage = scopes === undefined || scopes.some(isManagementScope);
  const audiences = mayManage ? audiencesOf(claims) : undefined;
  const { issuer } = source;
  const person = personInClaims(issuer, claims);
  return { provider, issuer, ...user, person, scopes, client, expiresAt, audiences, claims: users.keep(claims) };
}
