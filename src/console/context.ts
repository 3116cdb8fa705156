import type { Request } from "express";
import type { BackendPool } from "../aggregator/backend/pool.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { ManagementScope } from "../identity/management-scopes.js";
import { managementScopes } from "../identity/management-scopes.js";
import type { Identity } from "../identity/provider.js";
import type { Issuer } from "../oauth/context.js";
import type { OauthError } from "../oauth/errors.js";
import type { Reporter } from "../telemetry/reporter.js";
import { ConsoleError } from "./errors.js";

/** What the console and the API need of the process that they run in. */
export interface ConsoleRuntime {
  /** Absent where the aggregator runs elsewhere. */
  readonly pool: BackendPool | undefined;
  readonly reporter: Reporter;
  current(): Snapshot;
  /** Puts the stored servers in force. */
  followServers(): Promise<void>;
  /** Resolves to the problems that kept the configuration out, if any. */
  reload(): Promise<readonly string[]>;
}

/** One caller at the API or the console, which do all their work through the same functions. */
export interface ConsoleContext extends Issuer {
  readonly runtime: ConsoleRuntime;
  readonly caller: Identity;
  readonly managementScopes: readonly ManagementScope[];
  /** Puts a change in the audit, or why it was not made. */
  audit(action: string, object: string, failure?: OauthError): void;
}

export function createContext(
  runtime: ConsoleRuntime,
  issuer: Issuer,
  caller: Identity,
  via: { request: Request; peer: string; endpoint: string },
): ConsoleContext {
  const { request, peer, endpoint } = via;
  const who = {
    endpoint,
    ...issuer.snapshot.remoteAddressOf(peer, request.get("x-forwarded-for")),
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
    audit(action, object, failure) {
      const outcome = failure ? { result: failure.code, cause: failure.detail ?? failure.message } : { result: "ok" };
      runtime.reporter.tokenEvent({ ...who, ...outcome, action, object });
    },
  };
}

export function requireScope(context: ConsoleContext, scope: ManagementScope): void {
  if (!context.managementScopes.includes(scope)) throw new ConsoleError(403, `this needs the scope ${scope}`);
}
