import type { MaybePromise } from "../base/maybe-promise.js";
import type { Identity } from "../identity/provider.js";
import type { Verdict } from "../policy/acl.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import type { Target } from "../policy/target.js";
import type { DenialReason } from "./reasons.js";
import type { Route } from "./routes.js";

export interface HttpRequest {
  readonly method: string;
  readonly scheme: string;
  readonly host: string;
  /** As on the wire, with the query. */
  readonly path: string;
  /** Names in lower case; repeated headers joined with commas. */
  readonly headers: ReadonlyMap<string, string>;
  readonly body: Body;
  /** The address that connected to Envoy, or to this process under `--standalone`. */
  readonly peer: string;
  /** The address at which the client reached Envoy, which tells one proxy from another. */
  readonly proxy?: string | undefined;
  /** The principal of the client certificate that Envoy verified. No header has a part in it. */
  readonly workload?: string | undefined;
}

export interface Body {
  readonly bytes: Buffer;
  /** `unstated`: the proxy did not say whether these bytes are all of it. */
  readonly extent: "whole" | "partial" | "unstated";
  /** How many bytes the proxy received. Zero and -1 prove nothing. */
  readonly size: number;
  /** Whether the proxy wrote `!` in place of bytes that are not UTF-8. */
  readonly lossy: boolean;
}

export type Header = readonly [name: string, value: string];

/** One message of a request, or one target of a message, and what the policy made of it. */
export interface Evaluation {
  /** The JSON-RPC method, `response`, or the HTTP method of a request with no body. */
  readonly method: string;
  readonly server: string | undefined;
  readonly target?: Target | undefined;
  /** Of a tool or prompt. */
  readonly args?: unknown;
  /** Whether it is a further target of the message before it. */
  readonly continues?: boolean | undefined;
  toolClass?: ToolClass | undefined;
  rule?: string | undefined;
  /** Why this one was refused, if it was. */
  refusal?: DenialReason | undefined;
  /** The candidate ACL's verdict, where that differs. */
  shadow?: Verdict | undefined;
  approval?: ApprovalFact | undefined;
}

/** The request for approval that a call has made, met or used. */
export interface ApprovalFact {
  readonly id: string;
  /** `requested`: this call made it. `continued`: this is a further round of the call that used it. */
  readonly state: "requested" | "pending" | "rejected" | "used" | "continued";
  readonly rule: string;
  readonly approver?: string | undefined;
}

/** What was learned on the way to a decision. */
export interface Facts {
  /** Names the decision in the audit. */
  id?: string | undefined;
  /** The id of Check's decision, where the aggregator has come to another. */
  readonly overrules?: string | undefined;
  route?: Route | undefined;
  identity?: Identity | undefined;
  provider?: string | undefined;
  /** Of a request whose credential was refused. Any other has it in its identity. */
  workload?: string | undefined;
  /** In order, those after a refused one included. */
  readonly evaluations: Evaluation[];
  /** Whether it names a task that may be the caller's, on a route where no filter has lately had an answer. */
  hasUnseenTask?: boolean;
  /** The exception behind `internal_error`, for the operator alone. */
  fault?: unknown;
}

export interface Allow {
  readonly allowed: true;
  readonly reason: "allowed" | "public";
  readonly facts: Facts;
  readonly setHeaders: readonly Header[];
  /** For the aggregator, in `x-mcp-decision`. Unlike the other headers it differs for each request. */
  readonly decisionId: string | undefined;
  readonly removeHeaders: readonly string[];
  readonly responseHeaders: readonly Header[];
}

/** The request goes no further, and the client gets this response. */
export interface Deny {
  readonly allowed: false;
  readonly reason: DenialReason;
  readonly facts: Facts;
  readonly grpcCode: number;
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: string;
}

export type Decision = Allow | Deny;

/** The W3C headers of the span that asks for a decision. */
export interface TraceContext {
  readonly traceparent?: string | undefined;
  readonly tracestate?: string | undefined;
}

/** `parentSpan` is called only where spans are exported. */
export type Decide = (request: HttpRequest, parentSpan?: () => TraceContext) => MaybePromise<Decision>;

/** What a decision is best described by: the first thing that was refused, or else the last that was asked. */
export function decisive(evaluations: readonly Evaluation[]): Evaluation | undefined {
  if (evaluations.length === 1) return evaluations[0];
  return evaluations.find(({ refusal }) => refusal) ?? evaluations.at(-1);
}
