import type { JsonObject } from "../base/json.js";
import { isObject } from "../jsonrpc/field-reader.js";
import type { UrlElicitation } from "./reasons.js";

export const URL_ELICITATION_REQUIRED = -32042;
/** Our key in `inputRequests`, and so in the client's `inputResponses`. */
export const OWN_INPUT_KEY = "mcp-authz";

/** Ends the id of an aggregator's session whose client takes URL elicitation, so that any Check can tell. */
export const ELICITING_SESSION_SUFFIX = "-url";

export function supportsUrlElicitation(capabilities: unknown): boolean {
  return isObject(capabilities) && isObject(capabilities.elicitation) && Boolean(capabilities.elicitation.url);
}

/**
 * How a client that takes URL elicitation is asked to open a page, if at all. One of 2026-07-28 repeats its call as soon
 * as it has answered, so it is asked once. It is not asked within a server's own rounds, whose state it would lose.
 */
export function elicitationForm(isModern: boolean, params: JsonObject): UrlElicitation["form"] | undefined {
  if (!isModern) return "error";
  return params.inputResponses == null && params.requestState == null ? "result" : undefined;
}

/** A request's parameters as the server is to see them, without the answer to our own elicitation. */
export function withoutOwnInput(params: JsonObject): JsonObject {
  if (!isObject(params.inputResponses) || !Object.hasOwn(params.inputResponses, OWN_INPUT_KEY)) return params;
  const { inputResponses, ...rest } = params;
  const { [OWN_INPUT_KEY]: _own, ...others } = inputResponses;
  return Object.keys(others).length > 0 ? { ...rest, inputResponses: others } : rest;
}
