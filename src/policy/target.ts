import type { TargetKind } from "../jsonrpc/methods.js";

export type ToolClass = "read" | "write" | "ambiguous";

/** A tool, resource or prompt of one server, by its unprefixed name or URI. */
export interface Target {
  readonly kind: TargetKind;
  readonly server: string;
  readonly name: string;
}

export interface Caller {
  readonly subject: string;
  readonly roles: readonly string[];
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
  decide(caller: Caller, target: Target, toolClass: ToolClass): Verdict;
  /** Whether resources and prompts are listed whatever `decide` says. */
  readonly listsAllResources: boolean;
}

const SEPARATOR = "__";

export function fullName(server: string, name: string): string {
  return server + SEPARATOR + name;
}

/** The target that a name on the wire means: unprefixed where the route has one server, else split at the first `__`. */
export function resolveTarget(kind: TargetKind, wireName: string, routeServer: string | undefined): Target | undefined {
  if (routeServer !== undefined) return { kind, server: routeServer, name: wireName };
  const at = wireName.indexOf(SEPARATOR);
  const name = wireName.slice(at + SEPARATOR.length);
  // With the prefix gone, white space would lead the name, and servers trim it.
  if (at < 1 || name === "" || name.trimStart() !== name) return undefined;
  return { kind, server: wireName.slice(0, at), name };
}
