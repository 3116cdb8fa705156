import { z } from "zod";
import { durationMs } from "../config/duration.js";
import { PERSONAL_CLIENT } from "../config/schema/oauth.js";
import { name, scopes } from "../config/schema/values.js";
import { isManagementScope } from "../identity/management-scopes.js";
import { createPersonalToken, describeToken } from "../oauth/personal-tokens.js";
import { knownScopes } from "../oauth/scopes.js";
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

export async function createToken(
  desk: Desk,
  order: z.output<typeof tokenOrder>,
): Promise<TokenView & { token: string }> {
  const { actor, snapshot, tokens, store } = desk;
  if (actor.client === PERSONAL_CLIENT) throw new Refused(403, "a personal token cannot make another");
  const held = ownScopes(desk);
  const { scopes = held.filter((scope) => !isManagementScope(scope)) } = order;
  const beyond = scopes.find((scope) => !held.includes(scope));
  if (beyond !== undefined) throw new Refused(403, `a token cannot have a scope that its creator lacks: ${beyond}`);
  // It has all of the creator's roles, since one that is left out may be one that denies or limits.
  const owner = { issuer: actor.issuer, subject: actor.subject, roles: actor.roles };
  const terms = {
    name: order.name,
    ...owner,
    scopes,
    server: order.mcp_server_id ?? undefined,
    lifetimeMs: durationMs(order.expires_in),
    madeBy: actor.provider === "bearer" ? actor.tokenId : undefined,
  };
  const { record, token } = await createPersonalToken(snapshot.config, tokens.keys, store, terms);
  desk.record("token_created", record.id);
  return { ...describeToken(record), token };
}

const ownerOf = ({ actor: { issuer, subject } }: Desk): { issuer: string; subject: string } => ({ issuer, subject });

/** With `of`, which is for an admin, those of that subject or of everyone. */
export async function listTokens(desk: Desk, of?: { subject?: string | undefined }, page?: Page): Promise<TokenView[]> {
  return (await desk.store.personalTokens.list(of ?? ownerOf(desk), page)).map(describeToken);
}

export async function revokeToken(desk: Desk, id: string): Promise<void> {
  if ((await desk.store.personalTokens.revoke({ id, ...(desk.may.includes("mgmt.admin") ? {} : ownerOf(desk)) })) === 0)
    throw notFound("token");
  desk.record("token_revoked", id);
}
