import type { IncomingMessage, ServerResponse } from "node:http";
import { denialResponse } from "../decision/denial-response.js";
import { DECISION_HEADER } from "../decision/identity-headers.js";
import type { LocalResponse } from "../decision/lists/open-filter.js";
import { type Route, takesLogin } from "../decision/routes.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { Decide, HttpRequest } from "../decision/types.js";
import { ASSERTION_HEADER, type Assertion } from "../identity/assertion.js";
import { headersAsEnvoySendsThem } from "./node-headers.js";
import { readBody } from "./read-body.js";
import { dropUnderscoreHeaders } from "./underscore-headers.js";

/** A request that was decided and allowed. Only a guard makes one. */
export interface AllowedRequest extends Omit<Assertion, "route"> {
  readonly snapshot: Snapshot;
  readonly route: Route;
  readonly body: Buffer;
}

/** Lets a request through, or answers it and resolves to nothing. */
export type RequestGuard = (request: IncomingMessage, response: ServerResponse) => Promise<AllowedRequest | undefined>;

export function sendDenial(response: ServerResponse, { status, headers, body }: LocalResponse): undefined {
  response.writeHead(status, Object.fromEntries(headers)).end(body);
}

export function originOf({ headers }: IncomingMessage): Pick<HttpRequest, "scheme" | "host"> {
  return { scheme: String(headers["x-forwarded-proto"] ?? "http"), host: headers.host ?? "" };
}

function verifyAssertion(snapshot: Snapshot, request: IncomingMessage): Omit<AllowedRequest, "body"> | undefined {
  const route = snapshot.routes.find(request.headers.host ?? "", request.url ?? "");
  if (!route) return undefined;
  const assertion = snapshot.assertions.verify(request.headers[ASSERTION_HEADER] as string | undefined, route.id);
  if (assertion) return { ...assertion, snapshot, route };
  // An endpoint that anyone may call needs no assertion. The socket's address then only shares out rate limits.
  const open = route.kind === "public" && !takesLogin(route);
  return open ? { peer: request.socket.remoteAddress ?? "", snapshot, route } : undefined;
}

const UNCHECKED = denialResponse({
  reason: "invalid_assertion",
  message: "this request did not come through Envoy's authorization check",
});

/** Behind Envoy every connection is Envoy's, so only Check's signed assertion says who is calling, and from where. */
export function assertionGuard(current: () => Snapshot): RequestGuard {
  return async (request, response) => {
    const verified = verifyAssertion(current(), request);
    if (!verified) return sendDenial(response, UNCHECKED);
    return { ...verified, body: await readBody(request, verified.snapshot.config.serverAuth.limits.maxBodyBytes) };
  };
}

/** With no Envoy, this does its part: asks for the decision and applies it. */
export function standaloneGuard(current: () => Snapshot, decide: Decide): RequestGuard {
  return async (request, response) => {
    const bytes = await readBody(request, current().config.serverAuth.limits.maxBodyBytes);
    const snapshot = current();
    dropUnderscoreHeaders(request, snapshot.config.serverAuth);
    const decision = await decide({
      ...originOf(request),
      method: request.method ?? "",
      path: request.url ?? "",
      headers: headersAsEnvoySendsThem(request.headersDistinct),
      body: { bytes, extent: "whole", size: bytes.length, lossy: false },
      peer: request.socket.remoteAddress ?? "",
    });
    if (!decision.allowed) return sendDenial(response, decision);
    for (const [name, value] of decision.setHeaders) request.headers[name] = value;
    if (decision.decisionId) request.headers[DECISION_HEADER] = decision.decisionId;
    for (const name of decision.removeHeaders) delete request.headers[name];
    for (const [name, value] of decision.responseHeaders) response.setHeader(name, value);
    const verified = verifyAssertion(snapshot, request);
    return verified ? { ...verified, body: bytes } : sendDenial(response, UNCHECKED);
  };
}
