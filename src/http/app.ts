import express, { type Express, type NextFunction, type Request, type RequestHandler, type Response } from "express";
import { denialResponse, internalError } from "../decision/denial-response.js";
import type { Logger } from "../telemetry/log.js";
import { type AllowedRequest, type RequestGuard, sendDenial } from "./guard.js";

const NOT_SERVED = denialResponse({ reason: "unknown_route", message: "this process does not serve this path" });

/** What the guard established about the request that a handler is answering. */
export function allowedRequest(response: Response): AllowedRequest {
  return response.locals.allowedRequest;
}

/** The HTTP service: the guard, and behind it the handlers of the parts that run. */
export function createApp(guard: RequestGuard, handlers: readonly RequestHandler[], log: Logger): Express {
  const app = express();
  app.disable("x-powered-by").disable("etag");
  app.use(async (request, response, next) => {
    response.locals.allowedRequest = await guard(request, response);
    if (response.locals.allowedRequest) next();
  });
  for (const handler of handlers) app.use(handler);
  app.use((_request, response) => sendDenial(response, NOT_SERVED));
  app.use((fault: unknown, request: Request, response: Response, _next: NextFunction) => {
    if (!request.socket.destroyed) log.error({ err: fault }, "request failed");
    if (response.headersSent) response.destroy();
    else sendDenial(response, internalError(fault));
  });
  return app;
}
