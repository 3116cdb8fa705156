import { z } from "zod";
import { durationMs } from "../base/duration.js";
import { PERSONAL_CLIENT } from "../config/schema/oauth.js";
import { name, scopes } from "../config/schema/values.js";
import { audienceFilter } from "../decision/audiences.js";
import { isManagementScope } from "../identity/management-scopes.js";
import { hasAudienceForRoute } from "../identity/outside-tokens.js";
import { CLIENT_SUBJECT_PREFIX } from "../identity/provider.js";
import { createPersonalToken, describeToken, type PersonalTokenRequest } from "../oauth/personal-tokens.js";
import { isRevokedSince } from "../oauth/revoked-since.js";
import { knownScopes } from "../oauth/scopes.js";
import { recheckUser } from "../oauth/upstream/recheck-user.js";
import type { TokenFilter } from "../store/personal-tokens.js";
import type { PageRange } from "../store/queries.js";
import type { ConsoleContext } from "./context.js";
import { ConsoleError, notFound } from "./errors.js";

export type TokenSummary = ReturnType<typeof describeToken>;

export const createTokenInput = z.strictObject({
  name,
  mcp_server_id: name.nullish().describe("The one server that it reaches. Absent: all that its owner may"),
  scopes: scopes.optional().describe("Absent: all of the creator's but the management ones"),
  expires_in: z
    .union([z.string(), z.number()])
    .refine(
      (text) => Number(durationMs(text)) >= 1000 && Number(durationMs(text)) < 2 ** 42,
      "must be a duration such as 90d",
    )
    .nullish()
    .describe("Seconds, or a duration such as `90d`. Absent: never, or the operator's maximum"),
});

/** The scopes that the caller can put in a token. */
export function ownScopes(context: ConsoleContext): string[] {
  const held = context.caller.scopes
    ? context.snapshot.policy.scopes.expand(context.caller.scopes)
    : knownScopes(context);
  return [...held.filter((scope) => !isManagementScope(scope)), ...context.managementScopes];
}

/** The routes at which an outside issuer's token is good, as audiences of ours. Nothing: it is good at all. */
function routesOfOutsideToken({ caller, snapshot: { config, routes } }: ConsoleContext): string[] | undefined {
  const { jwt, introspection, publicUrl } = config.serverAuth;
  const entries = caller.provider === "jwt" ? jwt?.issuers : introspection && [introspection];
  const listed = entries?.find(({ issuer }) => issuer === caller.issuer)?.audience;
  const good = routes.mcp.filter((route) =>
    hasAudienceForRoute(caller.audiences ?? [], listed, { serving: audienceFilter(route, routes, publicUrl) }),
  );
  return good.length === routes.mcp.length ? undefined : good.flatMap(({ resources }) => resources.slice(0, 1));
}

/** What a personal token inherits from the credential that makes it. */
function limitsOf(context: ConsoleContext): Partial<PersonalTokenRequest> {
  const { provider, subject, grantId, tokenId, client, audiences, expiresAt } = context.caller;
  if (provider === "bearer") return { madeBy: tokenId };
  // A login and a configured client can be followed. Of any other token, all that is known is when it expires.
  if (provider === "jwt" || provider === "introspection")
    return { madeByClient: client, audiences: routesOfOutsideToken(context), notAfter: expiresAt };
  const isFollowed = grantId !== undefined || subject.startsWith(CLIENT_SUBJECT_PREFIX);
  return { grantId, clientId: client, madeByClient: client, audiences, notAfter: isFollowed ? undefined : expiresAt };
}

/** Asks the owner's provider where it can, so that a session cannot make a token for someone who has just left. */
async function checkOwner(context: ConsoleContext): Promise<void> {
  const { caller, config, store } = context;
  if (caller.issuer !== config.issuerUrl) return;
  await recheckUser(context, caller.subject);
  const { status = "active" } = (await store.users.find(caller)) ?? {};
  if (status === "turned_away")
    throw new ConsoleError(403, "your login at the identity provider has ended; log in again");
  if (status === "unconfirmed") throw new ConsoleError(503, "your identity provider cannot be asked; try again later");
}

export async function createToken(
  context: ConsoleContext,
  input: z.output<typeof createTokenInput>,
): Promise<TokenSummary & { token: string }> {
  const { caller, snapshot, tokens, store } = context;
  const since = caller.grantId === undefined ? (caller.issued?.at ?? store.clock.now()) : store.clock.now();
  if (caller.client === PERSONAL_CLIENT) throw new ConsoleError(403, "a personal token cannot make another");
  const held = ownScopes(context);
  const { scopes = held.filter((scope) => !isManagementScope(scope)) } = input;
  const beyond = scopes.find((scope) => !held.includes(scope));
  if (beyond !== undefined)
    throw new ConsoleError(403, `a token cannot have a scope that its creator lacks: ${beyond}`);
  await checkOwner(context);
  // It has all of the creator's roles, since one that is left out may be one that denies or limits.
  const owner = { issuer: caller.issuer, subject: caller.subject, roles: caller.roles, person: caller.person };
  const terms = {
    name: input.name,
    ...owner,
    scopes,
    server: input.mcp_server_id ?? undefined,
    lifetimeMs: durationMs(input.expires_in),
    ...limitsOf(context),
  };
  const { record, token } = await createPersonalToken(snapshot.config, tokens.keys, store, terms);
  // A revocation is recorded before it deletes, so it either finds this token or is found here.
  if (await isRevokedSince(context, since, { subject: caller.subject, clientId: record.clientId })) {
    await store.personalTokens.revoke({ id: record.id });
    throw new ConsoleError(403, "your access has just been revoked");
  }
  context.audit("token_created", record.id);
  return { ...describeToken(record), token };
}

async function ownerOf({ caller, store }: ConsoleContext): Promise<TokenFilter> {
  const known = await store.users.find(caller);
  return { issuer: caller.issuer, subject: known ? await store.users.subjectsOf(known) : caller.subject };
}

/** With `of`, which is for an admin, those of that subject or of everyone. */
export async function listTokens(
  context: ConsoleContext,
  of?: { subject?: string | undefined },
  page?: PageRange,
): Promise<TokenSummary[]> {
  return (await context.store.personalTokens.list(of ?? (await ownerOf(context)), page)).map(describeToken);
}

export async function revokeToken(context: ConsoleContext, id: string): Promise<void> {
  const whose = context.managementScopes.includes("mgmt.admin") ? {} : await ownerOf(context);
  if ((await context.store.personalTokens.revoke({ id, ...whose })) === 0) throw notFound("token");
  context.audit("token_revoked", id);
}
