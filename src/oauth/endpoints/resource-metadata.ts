import type { RequestHandler } from "express";
import { resourceMetadataResponse } from "../../decision/resource-metadata.js";
import { allowedRequest } from "../../http/app.js";
import { originOf } from "../../http/guard.js";

/** RFC 9728 metadata, for the origin and for each route. */
export const resourceMetadata: RequestHandler = async (request, response, next) => {
  const { snapshot, route } = allowedRequest(response);
  const { method } = request;
  if (route.kind !== "public" || route.name !== "resource-metadata") return next();
  if (method !== "GET" && method !== "HEAD" && method !== "OPTIONS") return next();
  const { status, headers, body } = await resourceMetadataResponse(snapshot, route, { method, ...originOf(request) });
  response.status(status).set(Object.fromEntries(headers)).send(body);
};
