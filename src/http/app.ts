import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import express, { type NextFunction, type Request, type RequestHandler, type Response } from "express";
import { denialResponse, internalError } from "../decision/denial-response.js";
import type { Logger } from "../telemetry/log.js";
import { type AllowedRequest, type RequestGuard, sendDenial } from "./guard.js";

const NOT_SERVED = denialResponse({ reason: "unknown_route", message: "this process does not serve this path" });

const allowedRequests = new WeakMap<ServerResponse, AllowedRequest>();

/** What the guard established about the request that a handler is answering. */
export function allowedRequest(response: ServerResponse): AllowedRequest {
  return allowedRequests.get(response) as AllowedRequest;
}

/** Sees each allowed request before Express does, which is too slow for tool calls. Nothing: Express is to answer. */
export type FirstHandler = (
  request: IncomingMessage,
  response: ServerResponse,
  allowed: AllowedRequest,
) => Promise<void> | undefined;

/** The HTTP service: the guard, and behind it the handlers of the parts that run. */
export function createApp(
  guard: RequestGuard,
  first: FirstHandler,
  handlers: readonly RequestHandler[],
  log: Logger,
): RequestListener {
  const fail = (fault: unknown, request: IncomingMessage, response: ServerResponse): void => {
    if (!request.socket.destroyed) log.error({ err: fault }, "request failed");
    if (response.headersSent) response.destroy();
    else sendDenial(response, internalError(fault));
  };
  const app = express();
  app.disable("x-powered-by").disable("etag");
  for (const handler of handlers) app.use(handler);
  app.use((_request, response) => sendDenial(response, NOT_SERVED));
  app.use((fault: unknown, request: Request, response: Response, _next: NextFunction) =>
    fail(fault, request, response),
  );
  return async (request, response) => {
    try {
      const allowed = await guard(request, response);
      if (!allowed) return;
      const answering = first(request, response, allowed);
      if (answering) return await answering;
      allowedRequests.set(response, allowed);
      app(request, response);
    } catch (fault) {
      fail(fault, request, response);
    }
  };
}
