import { canonicalResource } from "../base/canonical-resource.js";
import { digest } from "../base/secrets.js";
import { PERSONAL_CLIENT } from "../config/schema/oauth.js";
import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import { entitlement, isManagementScope } from "../identity/management-scopes.js";
import type { OwnKeys } from "../identity/own-keys.js";
import type { PersonalToken } from "../store/personal-tokens.js";
import type { Store } from "../store/store.js";
import { OauthError } from "./errors.js";
import { nextRecheckAt } from "./upstream/latest-login.js";

const MAX_PER_OWNER = 100;

export interface PersonalTokenRequest extends Omit<PersonalToken, "id" | "createdAt" | "expiresAt"> {
  /** Absent: the longest that is allowed. */
  readonly lifetimeMs?: number | undefined;
  /** The id of the static token that asks for it. */
  readonly madeBy?: string | undefined;
  /** The client whose token does, at any issuer. */
  readonly madeByClient?: string | undefined;
  /** Who the owner is at their identity provider, where the credential that asks for it says. */
  readonly person?: string | undefined;
  /** The audiences of the token that asks for it. Absent: every route. */
  readonly audiences?: readonly string[] | undefined;
  /** When the token that asks for it expires, where nothing else would end the new one. */
  readonly notAfter?: number | undefined;
}

async function checkRequest(
  config: Config,
  store: Store,
  request: PersonalTokenRequest,
  maxMs: number | undefined,
): Promise<void> {
  const { name, issuer, subject, scopes, server, lifetimeMs } = request;
  const refuse = (message: string): OauthError => new OauthError("invalid_request", message);
  if (!/^\P{Cc}{1,100}$/u.test(name)) throw refuse("the name must be 1 to 100 characters, with no control character");
  if (server !== undefined && !serversOf(config).includes(server)) throw refuse(`there is no server named ${server}`);
  if (lifetimeMs !== undefined && maxMs !== undefined && lifetimeMs > maxMs)
    throw refuse(`a token may last at most ${maxMs / 1000} seconds`);
  const withheld = scopes.find(
    (scope) => isManagementScope(scope) && !(entitlement(config, request) as string[]).includes(scope),
  );
  if (withheld) throw refuse(`console.roles does not give ${withheld} to these roles, or the console is off`);
  if ((await store.personalTokens.list({ issuer, subject })).length >= MAX_PER_OWNER)
    throw refuse(`nobody may have more than ${MAX_PER_OWNER} tokens`);
}

/** Makes a personal token, which is an access token that is good for as long as its record is there. */
export async function createPersonalToken(
  config: Config,
  keys: OwnKeys,
  store: Store,
  request: PersonalTokenRequest,
): Promise<{ record: PersonalToken; token: string }> {
  const { publicUrl = "", oauthAs } = config.serverAuth;
  const maxMs = oauthAs?.personalTokenMaxTtlSeconds && oauthAs.personalTokenMaxTtlSeconds * 1000;
  await checkRequest(config, store, request, maxMs);
  const {
    lifetimeMs = maxMs,
    madeBy,
    madeByClient,
    person,
    audiences = [canonicalResource(publicUrl) ?? ""],
    notAfter,
    ...fields
  } = request;
  const iat = Math.floor(store.clock.now() / 1000);
  let exp = lifetimeMs === undefined ? undefined : Math.floor(Date.now() / 1000) + Math.ceil(lifetimeMs / 1000);
  if (notAfter !== undefined) exp = Math.min(Math.floor(notAfter / 1000), exp ?? Number.POSITIVE_INFINITY);
  const record = { ...fields, id: crypto.randomUUID(), createdAt: Date.now(), expiresAt: exp && exp * 1000 };
  const token = await keys.sign({
    sub: fields.subject,
    aud: audiences.length === 1 ? audiences[0] : [...audiences],
    iat,
    exp,
    jti: record.id,
    client_id: PERSONAL_CLIENT,
    scope: fields.scopes.join(" ") || undefined,
    groups: fields.roles,
    mcp_server_id: fields.server,
    person,
    made_by: madeBy,
    made_by_client: madeByClient,
    owner_iss: fields.issuer === oauthAs?.issuerUrl ? undefined : fields.issuer,
  });
  await store.personalTokens.add(record, digest(token));
  if (oauthAs) await store.users.scheduleRecheck(record, nextRecheckAt(oauthAs));
  return { record, token };
}

const isoTime = (ms: number | undefined): string | null => (ms === undefined ? null : new Date(ms).toISOString());

/** A record as the API and the command line show it. */
export function describeToken({
  id,
  name,
  issuer,
  subject,
  roles,
  scopes,
  server,
  createdAt,
  expiresAt,
  usedAt,
}: PersonalToken) {
  const times = {
    created_at: new Date(createdAt).toISOString(),
    expires_at: isoTime(expiresAt),
    last_used_at: isoTime(usedAt),
  };
  return { id, name, issuer, subject, roles, scopes, mcp_server_id: server ?? null, ...times };
}
