import type { Identity } from "../identity/provider.js";
import type { Operation } from "../jsonrpc/messages.js";
import { MODERN_VERSION } from "../jsonrpc/methods.js";
import type { TakenApprovals } from "./approvals/gate.js";
import type { RequestIds } from "./denial-response.js";
import type { ListRequest } from "./lists/list-request.js";
import { settingsOf } from "./lists/request-settings.js";
import { PolicyEvaluator } from "./policy-evaluator.js";
import type { McpRoute, Route } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Facts, Header, HttpRequest } from "./types.js";

/** One request on its way through the checks, and what the earlier ones have left for the later. */
export class DecisionContext<R extends Route = McpRoute> {
  readonly snapshot: Snapshot;
  readonly request: HttpRequest;
  readonly route: R;
  readonly facts: Facts;
  /** For the response, once the `Origin` has passed. */
  corsHeaders: readonly Header[] = [];
  /** These two are there once the body has been read. */
  operations: readonly Operation[] = [];
  requestIds: RequestIds | undefined;
  /** Those that the request has taken, which a later denial gives back. */
  approvals: TakenApprovals | undefined;
  /** For the aggregator: one for each approval that the request has claimed. */
  approvalReceipts: string | undefined;
  /** On a direct route, what the list filter is to do with the response, if anything. */
  listRequest: ListRequest | undefined;
  /** Whether it names a task that is the caller's only for having asked first. */
  hasUnknownTask = false;
  #evaluator: PolicyEvaluator | undefined;

  constructor(snapshot: Snapshot, request: HttpRequest, route: R, facts: Facts) {
    this.snapshot = snapshot;
    this.request = request;
    this.route = route;
    this.facts = facts;
  }

  /** Throws in a check that is listed before the credential's, so that a wrong order denies. */
  get caller(): Identity {
    if (!this.facts.identity) throw new Error("the credential has not been checked");
    return this.facts.identity;
  }

  /** The checks of the ACL, the scopes and the limits share it, and so its budget. */
  evaluator(this: DecisionContext): PolicyEvaluator {
    if (this.#evaluator) return this.#evaluator;
    const { snapshot, caller, route, request, facts } = this;
    const settings = route.kind === "direct" ? () => settingsOf(request, route) : undefined;
    this.#evaluator = new PolicyEvaluator(
      snapshot,
      caller,
      route,
      request.body.bytes.length,
      facts.evaluations,
      settings,
    );
    return this.#evaluator;
  }

  get isModern(): boolean {
    return this.request.headers.get("mcp-protocol-version") === MODERN_VERSION;
  }
}
