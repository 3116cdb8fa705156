import type { JsonObject } from "../base/json.js";
import type { Variable } from "../config/cel.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import type { Budget } from "./budget.js";
import type { ToolDescription } from "./classifier/classify.js";
import type { Condition } from "./conditions/condition.js";
import { readWireUri } from "./wire-uri.js";

export type ToolClass = "read" | "write" | "ambiguous";

/** A tool, resource or prompt of one server, by its unprefixed name or URI. */
export interface Target {
  readonly kind: TargetKind;
  readonly server: string;
  readonly name: string;
  /** The tool as the caller's own connection lists it, which may differ from what others are shown. */
  readonly described?: ToolDescription | undefined;
}

export interface Caller {
  readonly subject: string;
  readonly roles: readonly string[];
  /** Others as whom it is judged, in place of its own roles. It may do only what all of them may. */
  readonly heldTo?: readonly Pick<Caller, "roles" | "client">[] | undefined;
  /** Absent where the credential has no scopes by nature. */
  readonly scopes?: readonly string[] | undefined;
  readonly client?: string | undefined;
  /** Those of the token's claims that conditions read. `null`: it has some, but they are not known. */
  readonly claims?: JsonObject | null | undefined;
  /** Where it stands for many calls, the variables that differ between them. */
  readonly unknown?: readonly Variable[] | undefined;
}

/** The callers as whom one is judged. */
export function judgedAs(caller: Caller): readonly Caller[] {
  const { heldTo } = caller;
  if (!heldTo) return [caller];
  return heldTo.map(({ roles, client = caller.client }) => ({ ...caller, heldTo: undefined, roles, client }));
}

/** What an ACL is asked. */
export interface Query {
  readonly caller: Caller;
  readonly target: Target;
  readonly toolClass: ToolClass;
  readonly budget: Budget;
  /** Whether a grant that has this condition, and otherwise matches, applies. */
  applies(condition: Condition, isDeny: boolean): boolean;
}

export interface Verdict {
  readonly allowed: boolean;
  /** The id of the deciding rule. */
  readonly rule: string;
  /** Whether no rule matched, so that `default` decided. */
  readonly byDefault: boolean;
}

/** One of the ACL schemas, compiled. Resources and prompts have the class `read`. */
export interface Acl {
  decide(query: Query): Verdict;
  /** False where the caller can neither use nor list anything of the server. */
  mayReach(caller: Caller, server: string): boolean;
  /** The credential's roles, and those that the ACL gives the subject. */
  rolesOf(caller: Caller): readonly string[];
  readonly conditions: readonly Condition[];
  /** Whether resources and prompts are listed whatever `decide` says. */
  readonly listsAllResources: boolean;
}

const SEPARATOR = "__";

export function fullName(server: string, name: string): string {
  return server + SEPARATOR + name;
}

/**
 * The target that a name on the wire means. It is unprefixed where the route has one server. Elsewhere it is a URI in a
 * form of `wire-uri.ts`, or else a full name, split at the first `__`. A URI in such a form is never split.
 */
export function resolveTarget(kind: TargetKind, wireName: string, routeServer: string | undefined): Target | undefined {
  if (routeServer !== undefined) return { kind, server: routeServer, name: wireName };
  const resource = kind === "resource" ? readWireUri(wireName) : undefined;
  if (resource) return { kind, server: resource.server, name: resource.uri };
  const at = wireName.indexOf(SEPARATOR);
  const name = wireName.slice(at + SEPARATOR.length);
  // With the prefix gone, white space would lead the name, and servers trim it.
  if (at < 1 || name === "" || name.trimStart() !== name) return undefined;
  return { kind, server: wireName.slice(0, at), name };
}
