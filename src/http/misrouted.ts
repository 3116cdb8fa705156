import type { RequestHandler } from "express";
import { denialResponse } from "../decision/denial-response.js";
import { allowedRequest } from "./app.js";
import { sendDenial } from "./guard.js";

const MISROUTED = denialResponse({
  reason: "upstream_unavailable",
  message: "the gateway has no rule for this route, or does not pick the rule again after Check's allow",
});

/** A marked request belongs at its server. A 404 from here would tell the client that its session had ended. */
export const refuseMisrouted: RequestHandler = (_request, response, next) => {
  const { route } = allowedRequest(response);
  if (route.kind === "direct" && route.markAllowed) sendDenial(response, MISROUTED);
  else next();
};
