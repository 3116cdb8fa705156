import { actsAsUser } from "../../config/schema/servers.js";
import { bearerToken } from "../../identity/provider.js";
import { Budget } from "../../policy/budget.js";
import type { Target } from "../../policy/target.js";
import { accountPlaceOf, accountRequired, accountUrlOf } from "../accounts.js";
import { resolveOnRoute } from "../app-tools.js";
import type { DecisionContext } from "../context.js";
import { elicitationForm } from "../elicitation.js";
import type { Denial } from "../reasons.js";
import type { Snapshot } from "../snapshot.js";
import { takesUrlElicitation } from "./eliciting.js";

const ACCOUNTS_DOWN: Denial = {
  reason: "store_unavailable",
  message: "the store of users' accounts cannot be reached; try again",
};

function isReachedAsUser({ config: { mcpServers } }: Snapshot, server: string): boolean {
  const entry = Object.hasOwn(mcpServers, server) ? mcpServers[server] : undefined;
  return entry !== undefined && actsAsUser(entry);
}

/** What the request names on servers that are reached with the user's own credential, as far as the caller may reach those. */
function targetsAsUser(context: DecisionContext): Target[] {
  const { snapshot, route, caller, operations } = context;
  const { viewer } = context.evaluator();
  return operations
    .flatMap(({ targets }) => targets)
    .flatMap(({ kind, name }) => (kind === "task" ? [] : (resolveOnRoute(snapshot, route, kind, name, viewer) ?? [])))
    .filter(({ server }) => isReachedAsUser(snapshot, server) && snapshot.policy.mayReach(caller, server));
}

async function lacksAccount({ snapshot, caller }: DecisionContext, server: string): Promise<boolean> {
  if (accountUrlOf(snapshot.config, server) === undefined) return false;
  const place = await accountPlaceOf(snapshot, caller, server);
  return !place || !(await snapshot.ownTokens?.store.accounts.has(place));
}

/** Nothing else asks such a server, and an approval is for the tool as it is now. */
function needsListing({ snapshot: { policy } }: DecisionContext, target: Target): boolean {
  if (target.kind !== "tool") return false;
  const isUnknown = policy.classes.of(target.server, target.name, target).source === "none";
  return isUnknown || policy.approvals.names(target, new Budget(target.name.length));
}

async function findAccount(context: DecisionContext, server: string, targets: readonly Target[]): Promise<void> {
  const { snapshot, route, caller, request, operations } = context;
  if (await lacksAccount(context, server)) {
    const form = takesUrlElicitation(context)
      ? elicitationForm(context.isModern, operations[0]?.params ?? {})
      : undefined;
    context.evaluator().lacksAccount(server, accountRequired(snapshot, caller, server, "missing", form));
    return;
  }
  if (!targets.some((target) => target.server === server && needsListing(context, target))) return;
  const token = bearerToken(request.headers.get("authorization"));
  await snapshot.learnAsUser?.({ snapshot, route, caller, peer: request.peer, token }, server);
}

/**
 * Comes before the ACL, which needs to know the tools. A missing account is the answer only to what the ACL would allow,
 * and that call then uses up no approval and no rate limit.
 */
export function findAccounts(context: DecisionContext): Promise<Denial | undefined> | undefined {
  if (!context.snapshot.actsAsUsers || context.route.kind !== "aggregator") return undefined;
  const targets = targetsAsUser(context);
  if (targets.length === 0) return undefined;
  const servers = new Set(targets.map(({ server }) => server));
  return Promise.all([...servers].map((server) => findAccount(context, server, targets))).then(
    () => undefined,
    () => ACCOUNTS_DOWN,
  );
}
