// What the built-in server issues for the aggregator to show to a backend, or to a backend's token endpoint.

import type { JsonObject } from "../base/json.js";
import { randomSecret } from "../base/secrets.js";
import type { TokenAnswer } from "../base/token-request.js";
import type { GrantAuth } from "../config/schema/backend-auth.js";
import { expiryOf } from "../decision/recheck-identity.js";
import type { Snapshot } from "../decision/snapshot.js";
import { subjectId } from "../identity/exchanged-tokens.js";
import type { Identity } from "../identity/provider.js";
import { configuredClient } from "./clients/client.js";
import { type Issuer, issuerOf } from "./context.js";
import { exchange } from "./grants/token-exchange.js";
import { providerTokenAt } from "./upstream/provider-token.js";

const ASSERTION_SECONDS = 60;

interface OnBehalfOf {
  readonly snapshot: Snapshot;
  readonly caller: Identity;
}

function ownIssuer(snapshot: Snapshot): Issuer {
  const issuer = issuerOf(snapshot);
  if (!issuer)
    throw new Error("the caller has no token of an outside issuer, and there is no serverAuth.oauthAs to vouch for it");
  return issuer;
}

/** A short-lived assertion of who the caller is, signed by the built-in server for another one. */
export function signAssertion({ snapshot, caller }: OnBehalfOf, claims: JsonObject, typ?: string): Promise<string> {
  const { subject: sub, roles: groups, scopes } = caller;
  const iat = Math.floor(Date.now() / 1000);
  const exp = Math.min(iat + ASSERTION_SECONDS, Math.floor(expiryOf(caller) / 1000));
  const sub_id = subjectId(caller);
  const common = { sub, sub_id, groups, scope: scopes?.join(" "), iat, exp, jti: randomSecret(16) };
  return ownIssuer(snapshot).tokens.keys.sign({ ...common, ...claims }, typ);
}

export function exchangeToken(
  { snapshot, caller }: OnBehalfOf,
  auth: GrantAuth,
  resource: string,
): Promise<Pick<TokenAnswer, "access_token" | "expires_in">> {
  const issuer = ownIssuer(snapshot);
  const entry = issuer.config.clients.find(({ clientId }) => clientId === auth.clientId);
  if (!entry) throw new Error(`${auth.clientId} is not in oauthAs.clients`);
  const scopes = auth.scopes.filter((scope) => caller.scopes?.includes(scope) ?? true);
  return exchange(
    issuer,
    configuredClient(entry),
    caller,
    [auth.audience ?? resource],
    auth.scopes.length > 0 ? scopes : undefined,
  );
}

export function providerToken({ snapshot, caller }: OnBehalfOf, tokenUrl: string): Promise<string | undefined> {
  return providerTokenAt(ownIssuer(snapshot), caller, tokenUrl);
}
