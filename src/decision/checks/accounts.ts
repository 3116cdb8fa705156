import type { Target } from "../../policy/target.js";
import { accountPlaceOf, accountRequired, accountUrlOf } from "../accounts.js";
import { resolveOnRoute } from "../app-tools.js";
import type { DecisionContext } from "../context.js";
import { elicitationForm } from "../elicitation.js";
import type { Denial } from "../reasons.js";
import { takesUrlElicitation } from "./eliciting.js";

const ACCOUNTS_DOWN: Denial = {
  reason: "store_unavailable",
  message: "the store of users' accounts cannot be reached; try again",
};

/** What the request names on servers at which each user has an account, as far as the caller may reach those. */
function targetsWithAccounts({ snapshot, route, caller, operations }: DecisionContext): Target[] {
  return operations
    .flatMap(({ targets }) => targets)
    .flatMap(({ kind, name }) => (kind === "task" ? [] : (resolveOnRoute(snapshot, route, kind, name) ?? [])))
    .filter(
      ({ server }) => accountUrlOf(snapshot.config, server) !== undefined && snapshot.policy.mayReach(caller, server),
    );
}

async function findAccount(context: DecisionContext, server: string, targets: readonly Target[]): Promise<void> {
  const { snapshot, route, caller, request, operations } = context;
  const place = await accountPlaceOf(snapshot, caller, server);
  if (!place || !(await snapshot.ownTokens?.store.accounts.has(place))) {
    const form = takesUrlElicitation(context)
      ? elicitationForm(context.isModern, operations[0]?.params ?? {})
      : undefined;
    context.evaluator().lacksAccount(server, accountRequired(snapshot, caller, server, "missing", form));
    return;
  }
  const isUnknown = (target: Target): boolean =>
    target.kind === "tool" &&
    target.server === server &&
    snapshot.policy.classes.of(server, target.name).source === "none";
  if (targets.some(isUnknown)) await snapshot.learnAsUser?.({ snapshot, route, caller, peer: request.peer }, server);
}

/**
 * Comes before the ACL, which needs to know the tools. A missing account is the answer only to what the ACL would allow,
 * and that call then uses up no approval and no rate limit.
 */
export function findAccounts(context: DecisionContext): Promise<Denial | undefined> | undefined {
  if (!context.snapshot.hasAccounts || context.route.kind !== "aggregator") return undefined;
  const targets = targetsWithAccounts(context);
  if (targets.length === 0) return undefined;
  const servers = new Set(targets.map(({ server }) => server));
  return Promise.all([...servers].map((server) => findAccount(context, server, targets))).then(
    () => undefined,
    () => ACCOUNTS_DOWN,
  );
}
