import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { type Identity, isRefusal, PresentedCredentials, type Refusal } from "../../identity/provider.js";
import { audienceFilter } from "../audiences.js";
import { challenge } from "../challenge.js";
import type { DecisionContext } from "../context.js";
import { type Denial, OTHER_SERVER, REASONS, tryLater } from "../reasons.js";
import { type PublicRoute, takesLogin } from "../routes.js";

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
  const credentials = new PresentedCredentials(request.headers, request.peer, route.resources, audiences);
  return andThen(snapshot.providers.authenticate(credentials), (outcome) => {
    facts.provider = outcome.provider;
    if (isRefusal(outcome)) return withChallenge(context, outcome, credentials.token !== undefined);
    facts.identity = outcome;
    return undefined;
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
