import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Store } from "../store/store.js";
import type { Principal } from "../store/users.js";
import { CLIENT_SUBJECT_PREFIX, type Identity } from "./provider.js";

/**
 * The principals that are the person in a browser session: their own, and the one that their identity provider's tokens
 * or their login proxy's header give under the same subject. A static token or a workload of that name is someone else.
 */
export async function principalsOfUser(
  config: OauthAsConfig,
  store: Store,
  { provider, subject }: Identity,
): Promise<Principal[]> {
  const own = { issuer: config.issuerUrl, subject };
  const outside = provider === "forwarded" ? "forwarded" : (await store.users.find(own))?.provider;
  return outside === undefined ? [own] : [own, { issuer: outside, subject }];
}

export const isAmong = (principals: readonly Principal[], { issuer, subject }: Principal): boolean =>
  principals.some((each) => each.issuer === issuer && each.subject === subject);

/** The reverse: the built-in server's subject of the person who is this caller. Nothing if no such person is known. */
export async function userOfPrincipal(
  config: OauthAsConfig,
  store: Store,
  { issuer, subject }: Principal,
): Promise<string | undefined> {
  if (issuer === config.issuerUrl) return subject.startsWith(CLIENT_SUBJECT_PREFIX) ? undefined : subject;
  const user = await store.users.find({ issuer: config.issuerUrl, subject });
  return user && (user.provider ?? "forwarded") === issuer ? subject : undefined;
}
