import { andThen, attempt, type MaybePromise } from "../base/maybe-promise.js";
import { type Identity, isRefusal, PresentedCredentials, type Refusal } from "../identity/provider.js";
import { Malformed } from "../jsonrpc/malformed.js";
import { type Operation, readPayload } from "../jsonrpc/messages.js";
import { LEGACY_ONLY, MODERN_VERSION } from "../jsonrpc/methods.js";
import { checkMirroredHeaders } from "../jsonrpc/mirrored-headers.js";
import { audienceFilter } from "./audiences.js";
import { challenge, scopesToKeep } from "./challenge.js";
import * as http from "./checks/http.js";
import { checkNonMcpRequest, oauthDenialResponse } from "./checks/non-mcp-endpoints.js";
import { answerPreflight, corsHeaders } from "./checks/origin.js";
import { checkAggregatorSession, checkOwnership } from "./checks/ownership.js";
import { countCalls, tryLater } from "./checks/rate-limits.js";
import { denialResponse, internalError, type RequestIds } from "./denial-response.js";
import { fitHeaders } from "./header-size.js";
import { denialOf, OTHER_SERVER, PolicyEvaluator } from "./policy-evaluator.js";
import { type Denial, METHOD_NOT_FOUND, REASONS } from "./reasons.js";
import { nextRecordId } from "./record-id.js";
import { type McpRoute, type PublicRoute, type Route, takesLogin } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Decision, Facts, Header, HttpRequest } from "./types.js";

/** One request on its way through the checks, which run in the order in which `run` names them. */
class Inquiry {
  readonly facts: Facts = {
    id: nextRecordId(),
    route: undefined,
    identity: undefined,
    provider: undefined,
    evaluations: [],
  };
  readonly #snapshot: Snapshot;
  readonly #request: HttpRequest;
  #cors: readonly Header[] = [];
  #operations: readonly Operation[] = [];
  #addressees: RequestIds | undefined;

  constructor(snapshot: Snapshot, request: HttpRequest) {
    this.#snapshot = snapshot;
    this.#request = request;
  }

  run(): MaybePromise<Decision> {
    const request = this.#request;
    const { routes, providers } = this.#snapshot;
    const route = routes.find(request.host, request.path);
    this.facts.route = route;
    if (!route) return this.#deny(http.unrouted(request));
    const misshapen = http.checkHost(request) ?? http.checkUpgrade(request);
    if (misshapen) return this.#deny(misshapen);
    if (route.kind === "public") return this.#runPublic(route);

    const stopped =
      this.#checkOrigin() ??
      answerPreflight(request) ??
      (route.kind === "api" ? undefined : (http.checkHttpMethod(request) ?? http.checkBodySent(request))) ??
      http.checkSingleValues(request);
    if (stopped) return this.#deny(stopped);

    // The credential comes before the body, so that a stranger cannot have one parsed.
    const serving = audienceFilter(route, this.#snapshot.routes, this.#snapshot.config.serverAuth.publicUrl);
    const presented = new PresentedCredentials(request.headers, request.peer, route.resources, serving);
    return andThen(providers.authenticate(presented), (caller) => this.#runAs(caller, route, presented));
  }

  /** Only Check knows the true peer, so it is here that a login proxy's headers are believed or dropped. */
  #runPublic(route: PublicRoute): MaybePromise<Decision> {
    const refused = checkNonMcpRequest(this.#request, route, this.#snapshot.config.serverAuth.limits);
    if (refused) return oauthDenialResponse(refused, route, this.facts);
    const { headers, peer } = this.#request;
    const user = takesLogin(route)
      ? this.#snapshot.login?.authenticate(new PresentedCredentials(headers, peer))
      : undefined;
    return andThen(user, (outcome) => this.#allow(route, outcome && !isRefusal(outcome) ? outcome : undefined));
  }

  #runAs(caller: Identity | Refusal, route: McpRoute, presented: PresentedCredentials): MaybePromise<Decision> {
    this.facts.provider = caller.provider;
    if (isRefusal(caller)) return this.#deny(this.#challenged(caller, route, presented));
    this.facts.identity = caller;
    const snapshot = this.#snapshot;
    if (snapshot.hasAuditBacklog(caller)) {
      return this.#deny(tryLater("audit_backlog", "too many of your requests are waiting to be recorded", 1));
    }
    const denial = route.kind === "api" ? this.#checkApiCall(caller, route) : this.#checkMessages(caller, route);
    return andThen(denial, (refused) => (refused ? this.#deny(refused) : this.#allow(route, caller)));
  }

  #checkApiCall(caller: Identity, route: McpRoute): Denial | undefined {
    if (caller.server !== undefined) return OTHER_SERVER;
    return checkNonMcpRequest(this.#request, route, this.#snapshot.config.serverAuth.limits);
  }

  #checkMessages(caller: Identity, route: McpRoute): MaybePromise<Denial | undefined> {
    return this.#readBody(route) ?? andThen(this.#learnTools(route), () => this.#checkPolicy(caller, route));
  }

  /** A direct route's server may have a tool that was not known a moment ago. The aggregator asks its own. */
  #learnTools({ kind, server = "" }: McpRoute): Promise<unknown> | undefined {
    if (kind !== "direct") return undefined;
    const waits: Promise<unknown>[] = [];
    for (const { method, targets } of this.#operations) {
      const wait = method === "tools/call" && targets[0] && this.#snapshot.catalog.learn?.(server, targets[0].name);
      if (wait) waits.push(wait);
    }
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  #checkPolicy(caller: Identity, route: McpRoute): MaybePromise<Denial | undefined> {
    const bodyBytes = this.#request.body.bytes.length;
    const authorization = new PolicyEvaluator(this.#snapshot, caller, route, bodyBytes, this.facts.evaluations);
    const denied = this.#checkAcl(authorization, caller, route);
    // A batch that the ACL denies is still held to the scopes, so that the audit has each member's own verdict.
    const unscoped = this.#checkScopes(authorization, caller, route);
    if (denied ?? unscoped) return denied ?? unscoped;
    // Only what is otherwise allowed is counted.
    return andThen(this.#checkOwnership(caller, route), (foreign) => foreign ?? this.#charge(authorization, caller));
  }

  #checkAcl(authorization: PolicyEvaluator, caller: Identity, route: McpRoute): Denial | undefined {
    const isHeldElsewhere = caller.server !== undefined && (route.server ?? caller.server) !== caller.server;
    let first = isHeldElsewhere ? OTHER_SERVER : undefined;
    for (const operation of this.#operations) {
      const denial = authorization.checkAcl(operation);
      first ??= denial;
    }
    return first;
  }

  #checkOwnership(caller: Identity, route: McpRoute): MaybePromise<Denial | undefined> {
    const { routes, bindings } = this.#snapshot;
    if (route.kind !== "direct") return routes.hasDirect ? checkAggregatorSession(this.#request) : undefined;
    return checkOwnership(bindings, this.#request, route, caller, this.#operations, (message) => {
      const asked = this.facts.evaluations.filter(({ continues }) => !continues)[message];
      if (asked) asked.refusal = "foreign_task";
    });
  }

  #charge(authorization: PolicyEvaluator, caller: Identity): MaybePromise<Denial | undefined> {
    return attempt(() => countCalls(this.#snapshot, caller, authorization), denialOf);
  }

  #checkOrigin(): Denial | undefined {
    const origin = this.#request.headers.get("origin");
    if (origin === undefined) return undefined;
    if (!/^[!-~]+$/.test(origin) || !this.#snapshot.allowsOrigin(origin)) {
      return { reason: "origin_not_allowed", message: "requests from this Origin are not allowed" };
    }
    this.#cors = corsHeaders(origin);
    return undefined;
  }

  #challenged(refusal: Refusal, route: McpRoute, { token }: PresentedCredentials): Denial {
    if (REASONS[refusal.reason].status !== 401) return refusal;
    // An expired or missing token is how a valid caller behind the same address comes to log in, so those never count.
    const wait =
      refusal.reason === "invalid_token" && !refusal.isGenuine ? this.#snapshot.countAuthFailure(this.#request) : 0;
    if (wait > 0) return tryLater("too_many_failures", "too many invalid tokens have come from this address", wait);
    const error = token === undefined ? undefined : "invalid_token";
    return { ...refusal, headers: [challenge(this.#snapshot.config.serverAuth, this.#request, route, error)] };
  }

  #checkScopes(authorization: PolicyEvaluator, caller: Identity, route: McpRoute): Denial | undefined {
    const { serverAuth } = this.#snapshot.config;
    let needed: string[] | undefined;
    try {
      needed = serverAuth.scopes.length > 0 ? authorization.scopesNeeded() : undefined;
    } catch (fault) {
      return denialOf(fault);
    }
    if (!needed) return undefined;
    const asked = [...new Set([...needed, ...scopesToKeep(serverAuth, caller)])];
    const headers = [challenge(serverAuth, this.#request, route, "insufficient_scope", asked)];
    return { reason: "insufficient_scope", message: `this needs the scopes: ${needed.join(" ")}`, headers };
  }

  #readBody(route: McpRoute): Denial | undefined {
    const request = this.#request;
    if (request.method !== "POST") {
      this.facts.evaluations.push({ method: request.method, server: route.server });
      return http.checkNoBody(request);
    }
    const { limits } = this.#snapshot.config.serverAuth;
    const unreadable =
      http.checkWholeBody(request, limits) ?? http.checkEncoding(request) ?? http.checkMediaType(request);
    if (unreadable) return unreadable;
    const { bytes, lossy } = request.body;
    try {
      const { batch, operations } = readPayload(bytes, limits, lossy, this.#snapshot.readsArguments);
      for (const operation of operations) checkMirroredHeaders(request.headers, operation);
      this.#operations = operations;
      this.#addressees = { batch, ids: operations.map(({ id }) => id).filter((id) => id !== undefined) };
      return undefined;
    } catch (fault) {
      if (!(fault instanceof Malformed)) throw fault;
      if (fault.id !== undefined) this.#addressees = { batch: false, ids: [fault.id] };
      if (this.#isModern && LEGACY_ONLY.includes(fault.method))
        return { reason: "unknown_method", message: "Method not found" };
      return { reason: fault.reason, message: fault.message };
    }
  }

  get #isModern(): boolean {
    return this.#request.headers.get("mcp-protocol-version") === MODERN_VERSION;
  }

  #deny(found: Denial): Decision {
    const denial = found.reason === "unknown_method" && this.#isModern ? { ...found, codes: METHOD_NOT_FOUND } : found;
    const { denyStatus } = this.#snapshot.config.serverAuth;
    return denialResponse(denial, { facts: this.facts, requestIds: this.#addressees, denyStatus, headers: this.#cors });
  }

  #allow(route: Route, caller: Identity | undefined): Decision {
    const { identityHeaders: stamper, headerRemover: scrubber, config } = this.#snapshot;
    const { headers, peer } = this.#request;
    const removeHeaders = scrubber.removals(headers, caller, route);
    const stamped = stamper.headers(route, peer, caller);
    const setHeaders = fitHeaders(this.#request, route, stamped, removeHeaders, config.serverAuth.limits);
    if ("reason" in setHeaders) return this.#deny(setHeaders);
    return {
      allowed: true,
      reason: route.kind === "public" ? "public" : "allowed",
      facts: this.facts,
      setHeaders,
      decisionId: route.kind === "aggregator" ? this.facts.id : undefined,
      removeHeaders,
      responseHeaders: this.#cors,
    };
  }
}

/** Decides a request. Never fails: an exception is a denial. */
export function decide(snapshot: Snapshot, request: HttpRequest): MaybePromise<Decision> {
  const inquiry = new Inquiry(snapshot, request);
  return attempt(
    () => inquiry.run(),
    (fault) => internalError(fault, inquiry.facts),
  );
}
