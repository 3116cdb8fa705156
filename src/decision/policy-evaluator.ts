import type { JsonObject } from "../base/json.js";
import { type Identity, principalOf } from "../identity/provider.js";
import { FieldReader, isObject } from "../jsonrpc/field-reader.js";
import { Malformed, quote } from "../jsonrpc/malformed.js";
import type { Operation } from "../jsonrpc/messages.js";
import { METHODS, type TargetKind } from "../jsonrpc/methods.js";
import type { Verdict } from "../policy/acl.js";
import type { ApprovalNeed } from "../policy/approval-rules.js";
import { Budget } from "../policy/budget.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import { type Policy, QUARANTINED } from "../policy/policy.js";
import type { Target, Viewer } from "../policy/target.js";
import { resolveOnRoute } from "./app-tools.js";
import { type Denial, type ErrorCodes, OTHER_SERVER, REASONS } from "./reasons.js";
import type { McpRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Evaluation } from "./types.js";

const NO_ARGUMENTS: JsonObject = {};
const INSPECTOR = new FieldReader(false);

/** As the aggregator answers a call to a server that is down. Clients take any other status for a broken transport. */
const SERVER_DOWN: ErrorCodes = { ...REASONS.upstream_unavailable, status: 200, rpcCode: -32603 };
const KNOWN_CLASSES: readonly ToolClass[] = ["read", "write"];

type Message = Omit<Operation, "id"> & Partial<Pick<Operation, "id">>;

/** Arguments that are no object are something that a server might still read, and that a condition cannot. */
function argumentsOf(policy: Policy, { arguments: given }: JsonObject): JsonObject {
  if (isObject(given)) return given;
  if (given == null || policy.conditions.length === 0) return NO_ARGUMENTS;
  throw new Malformed("invalid_params", "params.arguments must be an object");
}

/** The denial that a `Malformed` stands for. Any other fault is thrown on. */
export function denialOf(fault: unknown): Denial {
  if (!(fault instanceof Malformed)) throw fault;
  return { reason: fault.reason, message: fault.message };
}

/** A URI on the wire may hold escapes that are undone for the backend, so what the backend gets is inspected too. */
function checkBackendUri({ kind, name }: Target): Denial | undefined {
  try {
    if (kind === "resource") INSPECTOR.uri(name, "the URI");
    return undefined;
  } catch (fault) {
    return denialOf(fault);
  }
}

/** Puts the messages of one request to the policy, within one budget. */
export class PolicyEvaluator {
  readonly budget: Budget;
  /** Each thing that has been asked about. */
  readonly evaluations: Evaluation[];
  readonly viewer: Viewer;
  #missingAccounts: Map<string, Denial> | undefined;
  readonly #snapshot: Snapshot;
  readonly #caller: Identity;
  readonly #route: McpRoute;
  /** The candidate ACL has its own, so that it cannot change the outcome. */
  readonly #shadowBudget: Budget;

  constructor(
    snapshot: Snapshot,
    caller: Identity,
    route: McpRoute,
    bodyBytes: number,
    evaluations: Evaluation[] = [],
    settings?: Viewer["settings"],
  ) {
    this.viewer = { principal: principalOf(caller), settings };
    this.budget = new Budget(bodyBytes);
    this.evaluations = evaluations;
    this.#snapshot = snapshot;
    this.#caller = caller;
    this.#route = route;
    this.#shadowBudget = new Budget(bodyBytes);
  }

  /** What the ACL would allow on this server gets this denial instead. */
  lacksAccount(server: string, denial: Denial): void {
    this.#missingAccounts ??= new Map();
    this.#missingAccounts.set(server, denial);
  }

  /** Asks the ACL about all that a message names, also past a refusal, and gives the first denial. */
  checkAcl(message: Message, described?: Target["described"]): Denial | undefined {
    let first: Denial | undefined;
    let continues = false;
    for (const { kind, name } of message.targets) {
      if (kind === "task") continue;
      const denial = this.#checkTarget(message, kind, name, continues, described);
      first ??= denial;
      continues = true;
    }
    if (continues) return first;
    const denial =
      this.#checkServer(this.#route.server) ??
      this.#checkMethod(message.method) ??
      (message.targets.length > 0 ? this.#checkHasAllow() : undefined);
    this.#addEvaluation(message, undefined, false).refusal = denial?.reason;
    return denial;
  }

  /** Of a tool call that the ACL has allowed. Throws `Malformed` as the ACL does. */
  approvalNeed({ method, target, toolClass, args }: Evaluation): ApprovalNeed | undefined {
    if (method !== "tools/call" || !target) return undefined;
    const { policy } = this.#snapshot;
    return policy.approvalNeed(this.#caller, target, toolClass, argumentsOf(policy, { arguments: args }), this.budget);
  }

  /** Every scope that the request needs, if the caller lacks one of them. Throws `Malformed` over the budget. */
  scopesNeeded(): string[] | undefined {
    const { scopes } = this.#snapshot.policy;
    const needed = new Set<string>();
    let isLacking = false;
    for (const evaluation of this.evaluations) {
      if (evaluation.method === "response" || evaluation.refusal) continue;
      const required = scopes.required(evaluation.method, evaluation.target, this.budget);
      for (const scope of required) needed.add(scope);
      if (scopes.satisfied(this.#caller.scopes, required)) continue;
      evaluation.refusal = "insufficient_scope";
      isLacking = true;
    }
    return isLacking ? [...needed] : undefined;
  }

  #addEvaluation({ method, params }: Message, target: Target | undefined, continues: boolean): Evaluation {
    const evaluation: Evaluation = {
      method: method ?? "response",
      server: target?.server ?? this.#route.server,
      target,
      args: params.arguments,
      continues,
      refusal: undefined,
      toolClass: undefined,
      rule: undefined,
      shadow: undefined,
    };
    this.evaluations.push(evaluation);
    return evaluation;
  }

  #checkMethod(method: string | undefined): Denial | undefined {
    if (method === undefined || METHODS.has(method)) return undefined;
    if (this.#snapshot.config.serverAuth.allowedMethods.includes(method)) return this.#checkHasAllow();
    return { reason: "unknown_method", message: `the method ${quote(method)} is not allowed` };
  }

  /** At `/mcp` no server is named, and the aggregator passes on only what it has decided itself. */
  #checkHasAllow(): Denial | undefined {
    const { server } = this.#route;
    if (server === undefined || this.#snapshot.policy.hasAllow(this.#caller, server)) return undefined;
    return { reason: "acl_denied", message: `access to the server ${quote(server)} is denied` };
  }

  #checkServer(server: string | undefined): Denial | undefined {
    const heldTo = this.#caller.server;
    return heldTo === undefined || server === undefined || server === heldTo ? undefined : OTHER_SERVER;
  }

  #checkTarget(
    message: Message,
    kind: TargetKind,
    wireName: string,
    continues: boolean,
    described: Target["described"],
  ): Denial | undefined {
    const resolved = resolveOnRoute(this.#snapshot, this.#route, kind, wireName, this.viewer);
    const ambiguous = resolved && resolved.name !== wireName ? checkBackendUri(resolved) : undefined;
    if (ambiguous) {
      this.#addEvaluation(message, undefined, continues).refusal = ambiguous.reason;
      return ambiguous;
    }
    const target = resolved && described ? { ...resolved, described } : resolved;
    const evaluation = this.#addEvaluation(message, target, continues);
    let denial: Denial | undefined;
    try {
      denial = target
        ? (this.#checkServer(target.server) ?? this.#checkPolicy(message, target, evaluation, wireName))
        : { reason: "unprefixed_name", message: `${quote(wireName)} is not of the form server__name` };
    } catch (fault) {
      denial = denialOf(fault);
    }
    evaluation.refusal = denial?.reason;
    return denial;
  }

  #checkPolicy(message: Message, target: Target, evaluation: Evaluation, wireName: string): Denial | undefined {
    const { policy, shadow } = this.#snapshot;
    evaluation.toolClass = policy.classOf(target);
    const verdict = this.#verdict(policy, message, target, evaluation.toolClass, this.budget);
    evaluation.rule = verdict.rule;
    const candidate = shadow && this.#shadowVerdict(shadow, message, target, evaluation);
    if (candidate && candidate.allowed !== verdict.allowed) evaluation.shadow = candidate;
    if (verdict.allowed) return this.#missingAccounts?.get(target.server);
    if (verdict === QUARANTINED) {
      const why = `the tool ${quote(wireName)} is new or has changed, and awaits review`;
      return { reason: "tool_quarantined", message: why };
    }
    const denied = `access to the ${target.kind} ${quote(wireName)} is denied`;
    return this.#checkOutage(message, target) ?? { reason: "acl_denied", message: denied };
  }

  /** A tool has no class until its server has listed it. Where a class could have allowed the call, the outage or the missing account is the cause. */
  #checkOutage(message: Message, target: Target): Denial | undefined {
    const { catalog, policy } = this.#snapshot;
    const { kind, server, name } = target;
    if (kind !== "tool") return undefined;
    const missingAccount = this.#missingAccounts?.get(server);
    const cause = catalog.outageOf?.(server);
    if ((cause ?? missingAccount) === undefined || policy.classes.of(server, name, target).source !== "none")
      return undefined;
    const isAllowedAs = (toolClass: ToolClass): boolean =>
      this.#verdict(policy, message, target, toolClass, this.budget).allowed;
    if (!KNOWN_CLASSES.some(isAllowedAs)) return undefined;
    if (missingAccount) return missingAccount;
    return {
      reason: "upstream_unavailable",
      message: `the tools of the server ${quote(server)} are not known: ${cause}`,
      codes: message.id === undefined ? { ...SERVER_DOWN, status: 503 } : SERVER_DOWN,
    };
  }

  #verdict(
    policy: Policy,
    { method, params }: Message,
    target: Target,
    toolClass: ToolClass | undefined,
    budget: Budget,
  ): Verdict {
    // Completing an argument comes before there are any.
    if (method === "completion/complete")
      return policy.decidePartially(this.#caller, target, toolClass, undefined, budget).best;
    return policy.decide(this.#caller, target, toolClass, argumentsOf(policy, params), budget);
  }

  #shadowVerdict(shadow: Policy, message: Message, target: Target, evaluation: Evaluation): Verdict {
    try {
      return this.#verdict(shadow, message, target, evaluation.toolClass, this.#shadowBudget);
    } catch {
      return { allowed: false, rule: "malformed", byDefault: false };
    }
  }
}
