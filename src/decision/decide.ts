import { andThen, attempt, type MaybePromise } from "../base/maybe-promise.js";
import { findAccounts } from "./checks/accounts.js";
import { checkApprovalsAndRateLimits } from "./checks/approvals.js";
import { checkAuditBacklog } from "./checks/audit-backlog.js";
import { readMessages } from "./checks/body.js";
import { authenticateProxiedUser, checkCredential, checkNotHeldToServer } from "./checks/credential.js";
import { answerDiscovery } from "./checks/discovery.js";
import * as http from "./checks/http.js";
import { checkNonMcpRequest, oauthDenialResponse } from "./checks/non-mcp-endpoints.js";
import { answerPreflight, checkOrigin } from "./checks/origin.js";
import { checkOwnership, noteStartedTask } from "./checks/ownership.js";
import { awaitUnknownTools, checkAclAndScopes } from "./checks/policy.js";
import { DecisionContext } from "./context.js";
import { denialResponse, internalError } from "./denial-response.js";
import { markForFilter } from "./lists/marking.js";
import { allow, deny } from "./outcome.js";
import type { Denial } from "./reasons.js";
import { nextRecordId } from "./record-id.js";
import type { PublicRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Decision, Facts, HttpRequest } from "./types.js";

type Check = (context: DecisionContext) => MaybePromise<Denial | undefined>;

/** In the order of docs/decisions.md. The first denial is the answer. */
const MCP_CHECKS: readonly Check[] = [
  checkOrigin,
  answerPreflight,
  ({ request }) => http.checkHttpMethod(request) ?? http.checkBodySent(request) ?? http.checkSingleValues(request),
  // The credential comes before the body, so that a stranger cannot have one parsed.
  checkCredential,
  checkAuditBacklog,
  readMessages,
  awaitUnknownTools,
  findAccounts,
  checkAclAndScopes,
  checkOwnership,
  markForFilter,
  // Only what is otherwise allowed is put to an approver, or counted.
  checkApprovalsAndRateLimits,
  noteStartedTask,
];

/** The management API judges each operation itself. */
const API_CHECKS: readonly Check[] = [
  checkOrigin,
  answerPreflight,
  ({ request }) => http.checkSingleValues(request),
  checkCredential,
  checkAuditBacklog,
  checkNotHeldToServer,
  checkNonMcpRequest,
];

function firstDenial(checks: readonly Check[], context: DecisionContext, from = 0): MaybePromise<Denial | undefined> {
  for (let index = from; index < checks.length; index++) {
    const found = (checks[index] as Check)(context);
    if (found instanceof Promise) return found.then((denial) => denial ?? firstDenial(checks, context, index + 1));
    if (found) return found;
  }
  return undefined;
}

function decidePublic(context: DecisionContext<PublicRoute>): MaybePromise<Decision> {
  const denial = checkNonMcpRequest(context);
  if (denial) return oauthDenialResponse(denial, context);
  return answerDiscovery(context) ?? andThen(authenticateProxiedUser(context), (user) => allow(context, user));
}

function runChecks(snapshot: Snapshot, request: HttpRequest, facts: Facts): MaybePromise<Decision> {
  const route = snapshot.routes.find(request.host, request.path);
  if (!route) return denialResponse(http.unrouted(request), { facts });
  facts.route = route;
  const malformed = http.checkHost(request) ?? http.checkUpgrade(request);
  if (malformed) return denialResponse(malformed, { facts });
  if (route.kind === "public") return decidePublic(new DecisionContext(snapshot, request, route, facts));

  const context = new DecisionContext(snapshot, request, route, facts);
  const denial = firstDenial(route.kind === "api" ? API_CHECKS : MCP_CHECKS, context);
  return andThen(denial, (found) => (found ? deny(context, found) : allow(context, context.caller)));
}

/** Decides a request. Never fails: an exception is a denial. */
export function decide(snapshot: Snapshot, request: HttpRequest): MaybePromise<Decision> {
  const facts: Facts = {
    id: nextRecordId(),
    route: undefined,
    identity: undefined,
    provider: undefined,
    evaluations: [],
  };
  return attempt(
    () => runChecks(snapshot, request, facts),
    (fault) => internalError(fault, facts),
  );
}
