import type { Request, RequestHandler, Response } from "express";
import type { OauthEndpoint } from "../config/public-paths.js";
import { allowedRequest } from "../http/app.js";
import { html } from "../http/html.js";
import { sendDialog } from "../http/page.js";
import type { TokenEvent } from "../telemetry/log-fields.js";
import { clientDocument } from "./accounts/backend-client.js";
import { DocumentCache } from "./clients/document-cache.js";
import { type EndpointContext, issuerOf } from "./context.js";
import { answersPreflight } from "./cors.js";
import { accountCallback } from "./endpoints/account-callback.js";
import { authorize } from "./endpoints/authorize.js";
import { callback } from "./endpoints/callback.js";
import { introspect } from "./endpoints/introspect.js";
import { register } from "./endpoints/register.js";
import { revoke } from "./endpoints/revoke.js";
import { serverMetadata } from "./endpoints/server-metadata.js";
import { token } from "./endpoints/token.js";
import { userinfo } from "./endpoints/userinfo.js";
import { OauthError } from "./errors.js";
import { Params } from "./params.js";
import { returnPath } from "./upstream/console-session.js";
import { startLogin } from "./upstream/start-login.js";

interface Endpoint {
  readonly methods: readonly string[];
  /** Who calls it: a program, a person's browser, or anyone who wants a document, which is not recorded. */
  readonly caller: "client" | "browser" | "reader";
  run(context: EndpointContext): unknown;
}

const action = (run: Endpoint["run"]): Endpoint => ({ methods: ["POST"], caller: "client", run });
const document = (make: (context: EndpointContext) => object): Endpoint => ({
  methods: ["GET", "HEAD"],
  caller: "reader",
  run: (context) => context.response.set("cache-control", "max-age=60").json(make(context)),
});

const ENDPOINTS: Readonly<Record<OauthEndpoint, Endpoint>> = {
  "server-metadata": document(serverMetadata),
  jwks: document(({ tokens }) => tokens.keys.jwks),
  authorize: { methods: ["GET", "POST"], caller: "browser", run: authorize },
  login: {
    methods: ["GET"],
    caller: "browser",
    run: (context) =>
      startLogin(context, {
        approved: false,
        startedAt: context.store.clock.now(),
        returnTo: returnPath(context.params.get("return_to")),
      }),
  },
  callback: { methods: ["GET"], caller: "browser", run: callback },
  "account-callback": { methods: ["GET"], caller: "browser", run: accountCallback },
  "client-document": document(({ config, accountServer }) => clientDocument(config, accountServer as string)),
  register: action(register),
  token: action(token),
  revoke: action(revoke),
  introspect: action(introspect),
  userinfo: { methods: ["GET", "POST"], caller: "client", run: userinfo },
};

function sendError(request: Request, response: Response, { caller }: Endpoint, error: OauthError): void {
  const { code, message, retryAfter } = error;
  response.status(code === "invalid_client" && caller === "browser" ? 400 : error.status);
  if (retryAfter) response.set("retry-after", String(retryAfter));
  // RFC 6749, section 5.2.
  if (code === "invalid_client" && request.headers.authorization)
    response.set("www-authenticate", 'Basic realm="oauth"');
  if (caller === "browser" && request.headers.accept?.includes("text/html")) {
    const advice = html`<p class="quiet">If this keeps happening, show your administrator this page (${code}).</p>`;
    sendDialog(response, "Login failed", html`<h1>This login cannot go on</h1><p>${message}</p>${advice}`);
  } else {
    response.json({ error: code, error_description: message });
  }
}

/** The endpoints of the authorization server. `record` hears of each request that is not for a document. */
export function authorizationServer(record: (event: TokenEvent) => void): RequestHandler {
  const documents = new DocumentCache();
  return async (request, response, next) => {
    const { snapshot, route, peer, caller: proxied, body } = allowedRequest(response);
    const issuer = issuerOf(snapshot);
    if (!issuer || route.kind !== "public" || !(route.name in ENDPOINTS)) return next();
    const endpoint = ENDPOINTS[route.name as OauthEndpoint];
    if (endpoint.caller !== "browser" && answersPreflight(request, response)) return;
    const source = snapshot.remoteAddressOf(peer, request.get("x-forwarded-for"));
    const event: TokenEvent = { endpoint: route.name, result: "ok", ...source, requestId: request.get("x-request-id") };
    response.set("cache-control", "no-store");
    try {
      if (!endpoint.methods.includes(request.method)) {
        response.set("allow", endpoint.methods.join(", "));
        throw new OauthError("invalid_request", `use ${endpoint.methods.join(" or ")}`, { status: 405 });
      }
      const params =
        request.method === "POST" ? Params.ofBody(body, request.get("content-type")) : Params.ofQuery(request.url);
      const { accountServer } = route;
      await endpoint.run({
        ...issuer,
        request,
        response,
        body,
        params,
        peer,
        proxied,
        accountServer,
        documents,
        event,
      });
    } catch (fault) {
      const known = fault instanceof OauthError;
      // Most often the store is down. A client must take that for a passing fault, and keep its tokens.
      const error = known
        ? fault
        : new OauthError("temporarily_unavailable", "the server cannot do this now; try again");
      Object.assign(event, {
        result: error.code,
        cause: error.detail ?? error.message,
        fault: known ? undefined : fault,
      });
      sendError(request, response, endpoint, error);
    }
    if (endpoint.caller !== "reader") record(event);
  };
}
