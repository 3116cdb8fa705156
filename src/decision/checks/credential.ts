import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { type Identity, isRefusal, PresentedCredentials, type Refusal } from "../../identity/provider.js";
import { withWorkload } from "../../identity/with-workload.js";
import { audienceFilter } from "../audiences.js";
import { challenge } from "../challenge.js";
import type { DecisionContext } from "../context.js";
import { type Denial, OTHER_SERVER, REASONS, tryLater } from "../reasons.js";
import { type PublicRoute, takesLogin } from "../routes.js";
import { WORKLOAD_PROBE_ANSWER, WORKLOAD_PROBE_HEADER } from "../workload-probe.js";

function withChallenge({ snapshot, request, route }: DecisionContext, refusal: Refusal, hasToken: boolean): Denial {
  if (REASONS[refusal.reason].status !== 401) return refusal;
  // An expired or missing token is how a valid caller behind the same address comes to log in, so those never count.
  const wait = refusal.reason === "invalid_token" && !refusal.isGenuine ? snapshot.countAuthFailure(request) : 0;
  if (wait > 0) return tryLater("too_many_failures", "too many invalid tokens have come from this address", wait);
  const error = hasToken ? "invalid_token" : undefined;
  return { ...refusal, headers: [challenge(snapshot.config.serverAuth, request, route, error)] };
}

/** Asks the providers who the caller is, and puts the answer in the context. */
export function checkCredential(context: DecisionContext): MaybePromise<Denial | undefined> {
  const { snapshot, request, route, facts } = context;
  const audiences = audienceFilter(route, snapshot.routes, snapshot.config.serverAuth.publicUrl);
  const { headers, peer, workload } = request;
  // The API makes tokens, which would take a workload's rights out of the mesh.
  const offered = route.kind === "api" ? undefined : workload;
  const credentials = new PresentedCredentials(headers, peer, route.resources, audiences, offered);
  return andThen(snapshot.providers.authenticate(credentials), (outcome) => {
    facts.provider = outcome.provider;
    if (isRefusal(outcome)) {
      facts.workload = workload;
      return withChallenge(context, outcome, credentials.token !== undefined);
    }
    // Where conditions read it, the audit says that there was none, so that a replay knows.
    facts.identity = withWorkload(outcome, workload ?? (snapshot.readsWorkload ? "" : undefined));
    return outcome.provider === "workload" && headers.has(WORKLOAD_PROBE_HEADER) ? WORKLOAD_PROBE_ANSWER : undefined;
  });
}

export function checkNotHeldToServer({ caller }: DecisionContext): Denial | undefined {
  return caller.server === undefined ? undefined : OTHER_SERVER;
}

/** The user whom a login proxy names. Only Check knows the true peer, so it is here that such headers are believed. */
export function authenticateProxiedUser({
  snapshot,
  request,
  route,
}: DecisionContext<PublicRoute>): MaybePromise<Identity | undefined> {
  if (!takesLogin(route)) return undefined;
  const user = snapshot.login?.authenticate(new PresentedCredentials(request.headers, request.peer));
  return andThen(user, (outcome) => (outcome && !isRefusal(outcome) ? outcome : undefined));
}
