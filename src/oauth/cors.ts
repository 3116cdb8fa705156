import type { Request, Response } from "express";

/** Lets any page read the response of an endpoint that rests on no cookie. True if that was all that was asked. */
export function answersPreflight(request: Request, response: Response): boolean {
  response.set({
    "access-control-allow-origin": "*",
    "access-control-expose-headers": "retry-after, www-authenticate",
  });
  if (request.method !== "OPTIONS") return false;
  // The wildcard does not cover `authorization`.
  const headers = "authorization, content-type, mcp-protocol-version, *";
  response
    .set({ "access-control-allow-methods": "GET, POST", "access-control-allow-headers": headers })
    .status(204)
    .end();
  return true;
}
