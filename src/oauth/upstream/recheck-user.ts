// Checks a user again with their provider, where no client's refresh does.
import type { UserRecord } from "../../store/users.js";
import { disconnectAccounts } from "../accounts/disconnect.js";
import type { Issuer } from "../context.js";
import { type LatestLogin, latestLoginOf, saveLatestLogin, shareWithGrant, withUserLock } from "./latest-login.js";
import { isOverdue, type RefreshOutcome, type RefusedRefresh, refreshUpstreamLogin } from "./refresh-login.js";
import { UpstreamClient } from "./upstream-client.js";
import { recordRefresh, suspendUser } from "./user-status.js";

/** A login runs out a little before its `refreshUntil`: the provider counts whole seconds, and its answer takes time. */
const RUN_OUT_MARGIN_MS = 15_000;

/** Whether the provider has withdrawn the login, and there is no harmless way to explain its refusal. */
function isWithdrawn(
  { login, clientId, mayBeSpent }: LatestLogin,
  upstream: UpstreamClient,
  { code }: RefusedRefresh,
): boolean {
  const hasRunOut = Date.now() + RUN_OUT_MARGIN_MS >= (login.refreshUntil ?? Number.POSITIVE_INFINITY);
  return code === "invalid_grant" && !hasRunOut && !mayBeSpent && clientId === upstream.config.clientId;
}

/** Stores the outcome of refreshing a user's latest login. The caller holds the user's lock. */
export async function applyRefreshOutcome(
  issuer: Issuer,
  user: UserRecord,
  upstream: UpstreamClient,
  latest: LatestLogin,
  outcome: RefreshOutcome,
): Promise<void> {
  const { store } = issuer;
  if (outcome.result === "refused") {
    await suspendUser(issuer, user);
    await store.users.dropLogin(user);
    if (latest.grant) await store.grants.revoke("id", latest.grant.id);
    if (!isWithdrawn(latest, upstream, outcome)) return;
    const subjects = await store.users.subjectsOf(user);
    await store.personalTokens.revoke({ issuer: user.issuer, subject: subjects });
    await Promise.all(subjects.map((subject) => disconnectAccounts(issuer, { subject })));
    return;
  }
  const mayBeSpent = !outcome.login && (latest.mayBeSpent || outcome.result === "unavailable");
  const renewed = { ...latest, login: outcome.login ?? latest.login, mayBeSpent };
  await saveLatestLogin(issuer, user.subject, renewed);
  if (outcome.login) await shareWithGrant(issuer, renewed);
  if (outcome.result !== "ok" && user.status === "active" && isOverdue(issuer, latest.login))
    await store.users.update(user, { status: "unconfirmed" });
}

/** Refreshes the user's latest login, if there is one. The caller holds the user's lock. */
export async function recheckWithLatestLogin(
  issuer: Issuer,
  subject: string,
): Promise<RefreshOutcome["result"] | undefined> {
  const user = await issuer.store.users.find({ issuer: issuer.config.issuerUrl, subject });
  const latest = latestLoginOf(issuer, user);
  const entries = issuer.config.upstreams.filter((each) => each.issuer === latest?.login.issuer);
  const entry = entries.find(({ name }) => name === latest?.login.name) ?? entries[0];
  // Its key has been dropped, so only a new login can vouch for the user.
  if (user?.login !== undefined && !latest) {
    await suspendUser(issuer, user);
    await issuer.store.users.dropLogin(user);
    return "refused";
  }
  if (!user || !latest || !entry) return undefined;
  const upstream = new UpstreamClient(entry);
  const outcome = await recordRefresh(issuer, entry, user, await refreshUpstreamLogin(issuer, upstream, latest.login));
  await applyRefreshOutcome(issuer, user, upstream, latest, outcome);
  return outcome.result;
}

/** Asks the provider about a user now. */
export function recheckUser(issuer: Issuer, subject: string): Promise<RefreshOutcome["result"] | undefined> {
  return withUserLock(issuer, subject, () => recheckWithLatestLogin(issuer, subject));
}
