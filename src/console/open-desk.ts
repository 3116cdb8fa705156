import type { Request } from "express";
import { z } from "zod";
import { formatPath } from "../config/problems.js";
import { managementScopes } from "../identity/management-scopes.js";
import type { Identity } from "../identity/provider.js";
import type { Issuer } from "../oauth/call.js";
import { OauthError } from "../oauth/errors.js";
import { type ConsoleContext, ConsoleError, type ConsoleRuntime } from "./context.js";

export function createContext(
  runtime: ConsoleRuntime,
  issuer: Issuer,
  caller: Identity,
  via: { request: Request; peer: string; endpoint: string },
): ConsoleContext {
  const { request, peer, endpoint } = via;
  const who = {
    endpoint,
    ...issuer.snapshot.sourceOf(peer, request.get("x-forwarded-for")),
    requestId: request.get("x-request-id"),
    issuer: caller.issuer,
    subject: caller.subject,
    client: caller.client,
  };
  return {
    ...issuer,
    runtime,
    caller,
    managementScopes: managementScopes(issuer.snapshot.config, caller),
    audit: (action, object) => runtime.reporter.tokenEvent({ ...who, result: "ok", action, object }),
  };
}

/** The fault as the caller is told of it. Throws any that is not the caller's doing. */
export function toConsoleError(fault: unknown): ConsoleError {
  if (fault instanceof ConsoleError) return fault;
  if (fault instanceof OauthError) return new ConsoleError(fault.status, fault.message);
  if (!(fault instanceof z.ZodError)) throw fault;
  return new ConsoleError(
    400,
    fault.issues.map(({ path, message }) => [formatPath(path), message].filter(Boolean).join(": ")).join("; "),
  );
}
