import type { RequestHandler } from "express";
import { authorizationServers, requestOrigin } from "../../decision/challenge.js";
import { allowedRequest } from "../../http/app.js";
import { originOf } from "../../http/guard.js";
import { advertisedScopes } from "../advertised-scopes.js";
import { answersPreflight } from "../cors.js";

/** RFC 9728 metadata, for the origin and for each route. */
export const resourceMetadata: RequestHandler = async (request, response, next) => {
  const { snapshot, route } = allowedRequest(response);
  if (route.kind !== "public" || route.name !== "resource-metadata") return next();
  if (answersPreflight(request, response)) return;
  const { serverAuth } = snapshot.config;
  const issuers = authorizationServers(serverAuth);
  if (issuers.length === 0 || (request.method !== "GET" && request.method !== "HEAD")) return next();
  const base = route.about?.base ?? serverAuth.publicUrl ?? requestOrigin(originOf(request));
  const scopes = await advertisedScopes(snapshot);
  response.json({
    resource: base + (route.about?.path ?? ""),
    authorization_servers: issuers,
    scopes_supported: scopes.length > 0 ? scopes : undefined,
    bearer_methods_supported: ["header"],
  });
};
