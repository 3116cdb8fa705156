import type { Request, Response } from "express";
import { OPEN_CORS_HEADERS, OPEN_PREFLIGHT_HEADERS } from "../decision/open-cors.js";

/** Lets any page read the response of an endpoint that rests on no cookie. True if that was all that was asked. */
export function answersPreflight(request: Request, response: Response): boolean {
  response.set(Object.fromEntries(OPEN_CORS_HEADERS));
  if (request.method !== "OPTIONS") return false;
  response.set(Object.fromEntries(OPEN_PREFLIGHT_HEADERS)).status(204).end();
  return true;
}
