import { serverOf } from "../decision/routes.js";
import { type Decision, decisive } from "../decision/types.js";
import type { RemoteAddress } from "../identity/forwarded-for.js";
import { outcomeOf } from "./metric-labels.js";

const MAX_TEXT = 256;

const clip = (text: string | undefined): string | undefined => text?.slice(0, MAX_TEXT);

/** A decision as flat text fields, for logs. It holds no credential and no argument. */
export function describeDecision(decision: Decision): Record<string, string | undefined> {
  const { identity, provider, evaluations, route } = decision.facts;
  const { method, server = serverOf(route), target, toolClass, rule } = decisive(evaluations) ?? {};
  const named = (kind: string): string | undefined => (target?.kind === kind ? clip(target.name) : undefined);
  return {
    decision: outcomeOf(decision),
    reason: decision.reason,
    provider,
    issuer: identity?.issuer,
    subject: clip(identity?.subject),
    method: clip(method),
    server: clip(server),
    tool: named("tool"),
    resource: named("resource"),
    prompt: named("prompt"),
    class: toolClass,
    rule,
  };
}

/** What happened in one request to the authorization server, the API or the console. */
export interface TokenEvent extends RemoteAddress {
  readonly endpoint: string;
  readonly requestId: string | undefined;
  /** `ok`, a step such as `consent_asked`, or an OAuth error code. */
  result: string;
  grantType?: string;
  client?: string;
  subject?: string;
  /** Absent: the built-in server. */
  issuer?: string;
  /** What was done through the API or the console, and to what. */
  action?: string;
  object?: string;
  /** Whether tokens were revoked. */
  revoked?: boolean;
  cause?: string;
  fault?: unknown;
}

export function describeTokenEvent(event: TokenEvent): Record<string, string | boolean | undefined> {
  const { endpoint, result, grantType, client, subject, peer, via, revoked, cause, action, object } = event;
  return {
    endpoint,
    result,
    grant_type: grantType,
    client: clip(client),
    subject: clip(subject),
    peer,
    via,
    revoked,
    action,
    object: clip(object),
    cause,
  };
}
