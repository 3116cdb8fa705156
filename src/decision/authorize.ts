import type { Identity } from "../identity/provider.js";
import { type Fields, isObject } from "../jsonrpc/inspect.js";
import { Malformed, quote } from "../jsonrpc/malformed.js";
import type { Operation } from "../jsonrpc/messages.js";
import { METHODS } from "../jsonrpc/methods.js";
import { type Policy, QUARANTINED } from "../policy/policy.js";
import { resolveTarget, type Target, type ToolClass, type Verdict } from "../policy/target.js";
import type { Denial } from "./reasons.js";
import type { McpRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Asked } from "./types.js";

export const OTHER_SERVER: Denial = { reason: "wrong_server", message: "the token is for another server" };

const NO_ARGUMENTS: Fields = {};

/** Arguments that are no object are something that a server might still read, and that a condition cannot. */
function argumentsOf(policy: Policy, { arguments: given }: Fields): Fields {
  if (isObject(given)) return given;
  if (given == null || policy.acl.conditions.length === 0) return NO_ARGUMENTS;
  throw new Malformed("invalid_params", "params.arguments must be an object");
}

function ask(
  policy: Policy,
  caller: Identity,
  target: Target,
  toolClass: ToolClass,
  { method, params }: Omit<Operation, "id">,
): Verdict {
  // Completing an argument comes before there are any.
  if (method === "completion/complete") return policy.foresee(caller, target, toolClass).best;
  return policy.decide(caller, target, toolClass, argumentsOf(policy, params));
}

function askShadow(...question: Parameters<typeof ask>): Verdict {
  try {
    return ask(...question);
  } catch {
    return { allowed: false, rule: "malformed", byDefault: false };
  }
}

function decideTarget(
  { policy, shadow }: Snapshot,
  caller: Identity,
  operation: Omit<Operation, "id">,
  asked: Asked,
  wireName: string,
): Denial | undefined {
  const target = asked.target as Target;
  asked.toolClass = policy.classOf(target);
  const verdict = ask(policy, caller, target, asked.toolClass, operation);
  asked.rule = verdict.rule;
  const candidate = shadow && askShadow(shadow, caller, target, asked.toolClass, operation);
  if (candidate && candidate.allowed !== verdict.allowed) asked.shadow = candidate;
  if (verdict.allowed) return undefined;
  if (verdict === QUARANTINED)
    return {
      reason: "tool_quarantined",
      message: `the tool ${quote(wireName)} is new or has changed, and awaits review`,
    };
  return { reason: "acl_denied", message: `access to the ${target.kind} ${quote(wireName)} is denied` };
}

/** Asks the ACL about one message, and adds to `log` each thing that it asks about. */
export function authorize(
  snapshot: Snapshot,
  caller: Identity,
  route: McpRoute,
  operation: Omit<Operation, "id">,
  log: Asked[],
  described?: Target["described"],
): Denial | undefined {
  const { method, params, targets } = operation;
  const note = (target?: Target): Asked => {
    const asked = {
      method: method ?? "response",
      server: target?.server ?? route.server,
      target,
      args: params.arguments,
      denied: undefined,
      toolClass: undefined,
      rule: undefined,
      shadow: undefined,
    };
    log.push(asked);
    return asked;
  };
  const before = log.length;
  for (const { kind, name } of targets) {
    if (kind === "task") continue;
    const target = resolveTarget(kind, name, route.server);
    const asked = note(target && described ? { ...target, described } : target);
    if (!target) return { reason: "unprefixed_name", message: `${quote(name)} is not of the form server__name` };
    if (target.server !== (caller.server ?? target.server)) return OTHER_SERVER;
    try {
      const denial = decideTarget(snapshot, caller, operation, asked, name);
      asked.denied = denial !== undefined;
      if (denial) return denial;
    } catch (fault) {
      if (!(fault instanceof Malformed)) throw fault;
      return { reason: fault.reason, message: fault.message };
    }
  }
  if (log.length === before) note();
  if (method === undefined || METHODS.has(method) || snapshot.config.serverAuth.allowedMethods.includes(method))
    return undefined;
  return { reason: "unknown_method", message: `the method ${quote(method)} is not allowed` };
}

/** Every scope that the request needs, if the caller lacks one of them. */
export function scopesNeeded(
  { policy: { scopes } }: Snapshot,
  caller: Identity,
  log: readonly Asked[],
): string[] | undefined {
  const needs = log.map(({ method, target }) => (method === "response" ? [] : scopes.required(method, target)));
  const lacking = log.filter((_asked, index) => !scopes.satisfied(caller.scopes, needs[index] ?? []));
  for (const asked of lacking) asked.denied = true;
  return lacking.length > 0 ? [...new Set(needs.flat())] : undefined;
}
