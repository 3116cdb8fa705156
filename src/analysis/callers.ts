import type { ServerAuthConfig } from "../config/schema/root.js";
import { type StaticHolder, tokenHolders } from "../identity/providers/bearer.js";
import { compileWorkloadRoles } from "../identity/providers/workload.js";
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

/** The roles of a subject that is a listed workload. */
function workloadRoles({ providers, workload }: ServerAuthConfig, subject: string): string[] | undefined {
  return providers.includes("workload") ? compileWorkloadRoles(workload)(subject) : undefined;
}

/**
 * With no roles given, the subject comes with each of its static tokens in turn, or as the workload that it is. Anyone
 * else has logged in.
 */
export function callersOf(config: ServerAuthConfig, description: CallerDescription): Caller[] {
  const { subject, roles, scopes, client, claims, workload = null } = description;
  const known = [...staticHolders(config).values(), ...(admitsAnonymous(config) ? [ANONYMOUS] : [])];
  const held = roles ? [] : known.filter((holder) => holder.subject === subject);
  const described = { subject, roles: loginRoles(config, description), scopes, client, claims, workload };
  if (held.length > 0)
    return held.map((holder) => ({ ...described, roles: holder.roles, scopes: scopes ?? holder.scopes }));
  const listed = workloadRoles(config, subject);
  return [listed ? { ...described, roles: roles ?? listed, workload: workload ?? subject } : described];
}

/** A caller of whom only this much is said. An empty subject is anyone. */
export function describedCaller(config: ServerAuthConfig, description: CallerDescription): Caller {
  const { subject, scopes } = description;
  const unknown: Variable[] = ["claims", "client", "workload"];
  if (subject === "") unknown.push("subject");
  if (scopes === undefined) unknown.push("scopes");
  return { subject, roles: loginRoles(config, description), scopes, unknown };
}
