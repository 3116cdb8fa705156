import { z } from "zod";
import { durationMs } from "../base/duration.js";
import { PERSONAL_CLIENT } from "../config/schema/oauth.js";
import { name, scopes } from "../config/schema/values.js";
import { audienceFilter } from "../decision/audiences.js";
import { isGoodHere } from "../identity/claims.js";
import { isManagementScope } from "../identity/management-scopes.js";
import { CLIENT_SUBJECT_PREFIX } from "../identity/provider.js";
import { createPersonalToken, describeToken, type TokenOrder } from "../oauth/personal-tokens.js";
import { isRevokedSince } from "../oauth/revoked-since.js";
import { knownScopes } from "../oauth/scopes.js";
import { askAbout } from "../oauth/upstream/ask-user.js";
import type { TokenFilter } from "../store/personal-tokens.js";
import type { Page } from "../store/queries.js";
import { type Desk, notFound, Refused } from "./desk.js";

export type TokenView = ReturnType<typeof describeToken>;

export const tokenOrder = z.strictObject({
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
export function ownScopes(desk: Desk): string[] {
  const held = desk.actor.scopes ? desk.snapshot.policy.scopes.expand(desk.actor.scopes) : knownScopes(desk);
  return [...held.filter((scope) => !isManagementScope(scope)), ...desk.may];
}

/** The routes at which an outside issuer's token is good, as audiences of ours. Nothing: it is good at all. */
function routesOfOutsideToken({ actor, snapshot: { config, routes } }: Desk): string[] | undefined {
  const { jwt, introspection, publicUrl } = config.serverAuth;
  const entries = actor.provider === "jwt" ? jwt?.issuers : introspection && [introspection];
  const listed = entries?.find(({ issuer }) => issuer === actor.issuer)?.audience;
  const good = routes.mcp.filter((route) =>
    isGoodHere(actor.audiences ?? [], listed, { serving: audienceFilter(route, routes, publicUrl) }),
  );
  return good.length === routes.mcp.length ? undefined : good.flatMap(({ resources }) => resources.slice(0, 1));
}

/** What a personal token inherits from the credential that makes it. */
function limitsOf(desk: Desk): Partial<TokenOrder> {
  const { provider, subject, grantId, tokenId, client, audiences, expiresAt } = desk.actor;
  if (provider === "bearer") return { madeBy: tokenId };
  // A login and a configured client can be followed. Of any other token, all that is known is when it expires.
  if (provider === "jwt" || provider === "introspection")
    return { madeByClient: client, audiences: routesOfOutsideToken(desk), notAfter: expiresAt };
  const isFollowed = grantId !== undefined || subject.startsWith(CLIENT_SUBJECT_PREFIX);
  return { grantId, clientId: client, madeByClient: client, audiences, notAfter: isFollowed ? undefined : expiresAt };
}

/** Asks the owner's provider where it can, so that a session cannot make a token for someone who has just left. */
async function checkOwner(desk: Desk): Promise<void> {
  const { actor, config, store } = desk;
  if (actor.issuer !== config.issuerUrl) return;
  await askAbout(desk, actor.subject);
  const { status = "active" } = (await store.users.find(actor)) ?? {};
  if (status === "turned_away") throw new Refused(403, "your login at the identity provider has ended; log in again");
  if (status === "unconfirmed") throw new Refused(503, "your identity provider cannot be asked; try again later");
}

export async function createToken(
  desk: Desk,
  order: z.output<typeof tokenOrder>,
): Promise<TokenView & { token: string }> {
  const { actor, snapshot, tokens, store } = desk;
  const since = actor.grantId === undefined ? (actor.issued?.at ?? Date.now()) : Date.now();
  if (actor.client === PERSONAL_CLIENT) throw new Refused(403, "a personal token cannot make another");
  const held = ownScopes(desk);
  const { scopes = held.filter((scope) => !isManagementScope(scope)) } = order;
  const beyond = scopes.find((scope) => !held.includes(scope));
  if (beyond !== undefined) throw new Refused(403, `a token cannot have a scope that its creator lacks: ${beyond}`);
  await checkOwner(desk);
  // It has all of the creator's roles, since one that is left out may be one that denies or limits.
  const owner = { issuer: actor.issuer, subject: actor.subject, roles: actor.roles };
  const terms = {
    name: order.name,
    ...owner,
    scopes,
    server: order.mcp_server_id ?? undefined,
    lifetimeMs: durationMs(order.expires_in),
    ...limitsOf(desk),
  };
  const { record, token } = await createPersonalToken(snapshot.config, tokens.keys, store, terms);
  // A revocation is recorded before it deletes, so it either finds this token or is found here.
  if (await isRevokedSince(desk, since, { subject: actor.subject, clientId: record.clientId })) {
    await store.personalTokens.revoke({ id: record.id });
    throw new Refused(403, "your access has just been revoked");
  }
  desk.record("token_created", record.id);
  return { ...describeToken(record), token };
}

async function ownerOf({ actor, store }: Desk): Promise<TokenFilter> {
  const known = await store.users.find(actor);
  return { issuer: actor.issuer, subject: known ? await store.users.subjectsOf(known) : actor.subject };
}

/** With `of`, which is for an admin, those of that subject or of everyone. */
export async function listTokens(desk: Desk, of?: { subject?: string | undefined }, page?: Page): Promise<TokenView[]> {
  return (await desk.store.personalTokens.list(of ?? (await ownerOf(desk)), page)).map(describeToken);
}

export async function revokeToken(desk: Desk, id: string): Promise<void> {
  const whose = desk.may.includes("mgmt.admin") ? {} : await ownerOf(desk);
  if ((await desk.store.personalTokens.revoke({ id, ...whose })) === 0) throw notFound("token");
  desk.record("token_revoked", id);
}
