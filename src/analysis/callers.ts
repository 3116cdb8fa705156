import type { ServerAuthConfig } from "../config/schema/root.js";
import { type StaticHolder, tokenHolders } from "../identity/providers/bearer.js";
import type { Caller } from "../policy/caller.js";
import type { Variable } from "../policy/conditions/parse.js";

export const ANONYMOUS: StaticHolder = { subject: "anonymous", roles: [] };

export const admitsAnonymous = ({ providers }: ServerAuthConfig): boolean =>
  providers.length === 0 || providers.includes("none");

/** The holder of each static token that is accepted. The keys are the tokens, and must never be shown. */
export function staticHolders({ providers, bearer }: ServerAuthConfig): Map<string, StaticHolder> {
  return new Map(providers.includes("bearer") ? tokenHolders(bearer) : []);
}

/** The roles that the built-in server adds to every login. */
export function injectedRoles({ providers, oauthAs }: ServerAuthConfig): readonly string[] {
  return providers.includes("oauth_as") ? (oauthAs?.injectedRoles ?? []) : [];
}

/** A caller as a command or a test case describes it. */
export interface CallerDescription extends Omit<Caller, "roles"> {
  readonly roles?: readonly string[] | undefined;
  /** `false`: the credential is not of the built-in server. */
  readonly injectedRoles?: boolean | undefined;
}

function loginRoles(config: ServerAuthConfig, description: CallerDescription): string[] {
  const injected = description.injectedRoles === false ? [] : injectedRoles(config);
  return [...new Set([...(description.roles ?? []), ...injected])];
}

/** With no roles given, the subject comes with each of its static tokens in turn. Anyone else has logged in. */
export function callersOf(config: ServerAuthConfig, description: CallerDescription): Caller[] {
  const { subject, roles, scopes, client, claims } = description;
  const known = [...staticHolders(config).values(), ...(admitsAnonymous(config) ? [ANONYMOUS] : [])];
  const held = roles ? [] : known.filter((holder) => holder.subject === subject);
  if (held.length > 0)
    return held.map((holder) => ({ subject, roles: holder.roles, scopes: scopes ?? holder.scopes, client, claims }));
  return [{ subject, roles: loginRoles(config, description), scopes, client, claims }];
}

/** A caller of whom only this much is said. An empty subject is anyone. */
export function describedCaller(config: ServerAuthConfig, description: CallerDescription): Caller {
  const { subject, scopes } = description;
  const unknown: Variable[] = ["claims", "client"];
  if (subject === "") unknown.push("subject");
  if (scopes === undefined) unknown.push("scopes");
  return { subject, roles: loginRoles(config, description), scopes, unknown };
}
