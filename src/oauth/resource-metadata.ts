import type { RequestHandler } from "express";
import { authorizationServers, publicBase } from "../decision/challenge.js";
import { RESOURCE_METADATA_PATH } from "../decision/routes.js";
import { admitted } from "../http/app.js";
import { originOf } from "../http/gate.js";

/** RFC 9728 metadata, for the origin and for each route. It is public, so any page may read it. */
export const resourceMetadata: RequestHandler = (request, response, next) => {
  const { snapshot, endpoint } = admitted(response);
  const { serverAuth } = snapshot.config;
  const issuers = authorizationServers(serverAuth);
  if (!endpoint.path.startsWith(RESOURCE_METADATA_PATH)) return next();
  response.set({ "access-control-allow-origin": "*", "access-control-allow-headers": "*" });
  if (request.method === "OPTIONS") return void response.status(204).end();
  if (issuers.length === 0 || (request.method !== "GET" && request.method !== "HEAD")) return next();
  const path = endpoint.path.slice(RESOURCE_METADATA_PATH.length);
  const origin = originOf(request);
  response.json({
    resource: publicBase(serverAuth, origin, snapshot.routes.findMcp(origin.host, path)) + path,
    authorization_servers: issuers,
    bearer_methods_supported: ["header"],
  });
};
