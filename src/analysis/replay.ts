import { serversOf } from "../config/schema/root.js";
import { stringifyExact } from "../jsonrpc/exact-numbers.js";
import { METHODS } from "../jsonrpc/methods.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import type { Target } from "../policy/target.js";
import { CurrentRoutes } from "./current-routes.js";
import { type PolicyWithTools, TOOL_CLASSES, takesAddedServers } from "./known-tools.js";
import { decideBeforeApproval, decideOffline, type OfflineDecision, reads } from "./offline-decision.js";
import type { PastCall, PastDecision, PastMessage } from "./past-calls.js";
import { refusalOf } from "./try-call.js";
import { ARGUMENT_NAMES_UNKNOWN, conditionalIfArgumentsUnknown } from "./unknown-arguments.js";

const MAX_ROWS = 20_000;

export interface Difference {
  readonly kind: Target["kind"] | "method";
  readonly server: string;
  readonly name: string;
  readonly subject: string;
  readonly before: "allow" | "deny" | "needs_approval";
  readonly after: OfflineDecision["decision"];
  readonly rule: string;
  readonly firstLine: number;
  count: number;
}

const CLASS_UNKNOWN: OfflineDecision = { decision: "conditional", rule: "class unknown", conditions: [] };
const ROUTE_GONE: OfflineDecision = { decision: "deny", rule: "unknown_route", conditions: [] };
const OTHER_SERVER: OfflineDecision = { decision: "conditional", rule: "server not at this path", conditions: [] };

/** Tallies the past calls that a policy would decide differently. */
export class Replay {
  calls = 0;
  changed = 0;
  /** Changed calls that found no room among the rows. */
  unlisted = 0;
  /** Calls that rest on the names of a tool's arguments, which were not learned. */
  withoutArgumentNames = 0;
  /** Calls whose path no longer leads to their server. */
  misrouted = 0;
  readonly #policyWithTools: PolicyWithTools;
  readonly #routes: CurrentRoutes;
  readonly #servers: ReadonlySet<string>;
  readonly #rows = new Map<string, Difference>();

  constructor(policyWithTools: PolicyWithTools) {
    this.#policyWithTools = policyWithTools;
    this.#routes = new CurrentRoutes(policyWithTools.config);
    this.#servers = new Set(serversOf(policyWithTools.config));
  }

  /** The recorded class may have come from a pin or a lock that is gone, so it counts only where none can have. */
  #classesOf({ target, toolClass = "ambiguous" }: PastCall): readonly ToolClass[] {
    const { config, policy, tools } = this.#policyWithTools;
    const { kind, server, name } = target;
    if (kind !== "tool" || policy.classes.pinned(server, name)) return [policy.classOf(target)];
    if (takesAddedServers(config) && !this.#servers.has(server)) return [toolClass];
    return tools.has(server) || policy.classes.classesByName(server) ? [policy.classOf(target)] : TOOL_CLASSES;
  }

  /** Completing an argument is allowed if some arguments would be. What was not recorded of the caller leaves it open. */
  #asCompletion({ caller }: PastCall, result: OfflineDecision): OfflineDecision {
    const restsOnCaller = this.#policyWithTools.policy.acl.conditions.some(
      (condition) =>
        (reads(condition, "claims") || (caller.workload === null && reads(condition, "workload"))) &&
        result.conditions.some((unresolved) => unresolved.endsWith(condition.source)),
    );
    return result.decision === "conditional" && !restsOnCaller ? { ...result, decision: "allow" } : result;
  }

  #decideCall(call: PastCall): OfflineDecision {
    const { config, policy } = this.#policyWithTools;
    const refusal = refusalOf(config, call.target, call.args && stringifyExact(call.args));
    if (refusal) return refusal;
    // Where the record cannot say whether an approval was needed, only the rest can be compared.
    const decide = call.allowed && call.neededApproval === undefined ? decideBeforeApproval : decideOffline;
    const [first = CLASS_UNKNOWN, ...others] = this.#classesOf(call)
      .map((toolClass) => ({ ...call, toolClass }))
      .map((classed) => conditionalIfArgumentsUnknown(this.#policyWithTools, classed, decide(policy, classed), decide))
      .map((result) => (call.method === "completion/complete" ? this.#asCompletion(call, result) : result));
    return others.every(({ decision }) => decision === first.decision) ? first : CLASS_UNKNOWN;
  }

  #decideCallAt(path: string | undefined, call: PastCall): OfflineDecision {
    if (path === undefined) return this.#decideCall(call);
    const { server } = call.target;
    if (this.#routes.isGone(path, server)) return ROUTE_GONE;
    if (this.#routes.leadsElsewhere(path, server)) return OTHER_SERVER;
    const result = this.#decideCall(call);
    return result.decision !== "deny" && this.#routes.lacksServer(path, server) ? OTHER_SERVER : result;
  }

  #decideMessage(
    path: string | undefined,
    { caller, method, server }: PastMessage,
  ): Pick<OfflineDecision, "decision" | "rule"> {
    if (path !== undefined && this.#routes.isGone(path, server)) return ROUTE_GONE;
    const { config, policy } = this.#policyWithTools;
    const isKnown = METHODS.has(method);
    if (!isKnown && !config.serverAuth.allowedMethods.includes(method))
      return { decision: "deny", rule: "allowedMethods" };
    if (!isKnown && server !== undefined && !policy.hasAllow(caller, server))
      return { decision: "deny", rule: "allowedMethods" };
    if (!policy.scopes.satisfied(caller.scopes, policy.scopes.required(method, undefined)))
      return { decision: "deny", rule: "scopes" };
    return { decision: "allow", rule: isKnown ? "scopes" : "allowedMethods" };
  }

  #note(fields: Omit<Difference, "firstLine" | "count">, line: number): void {
    this.changed++;
    const key = JSON.stringify(fields);
    const row = this.#rows.get(key);
    if (row) row.count++;
    else if (this.#rows.size < MAX_ROWS) this.#rows.set(key, { ...fields, firstLine: line, count: 1 });
    else this.unlisted++;
  }

  add({ path, calls, messages }: PastDecision, line: number): void {
    for (const call of calls) {
      this.calls++;
      const passed = call.neededApproval ? "needs_approval" : "allow";
      const before = call.allowed ? passed : "deny";
      const { decision: after, rule } = this.#decideCallAt(path, call);
      if (rule === ARGUMENT_NAMES_UNKNOWN) this.withoutArgumentNames++;
      if (rule === OTHER_SERVER.rule) this.misrouted++;
      if (after !== before) this.#note({ before, after, subject: call.caller.subject, ...call.target, rule }, line);
    }
    // A message that names nothing is counted among the calls only where its answer changes.
    for (const message of messages) {
      const { caller, server, method, allowed } = message;
      const before = allowed ? "allow" : "deny";
      const { decision: after, rule } = this.#decideMessage(path, message);
      if (after === before) continue;
      this.calls++;
      this.#note({ before, after, subject: caller.subject, kind: "method", server, name: method, rule }, line);
    }
  }

  get differences(): Difference[] {
    return [...this.#rows.values()].sort((a, b) => b.count - a.count);
  }
}
