import { hash } from "node:crypto";
import { nextRecordId } from "../../decision/record-id.js";
import { sessionsOf } from "../../decision/session-ids.js";
import { type Decision, decisive, type Evaluation, type HttpRequest } from "../../decision/types.js";
import type { RemoteAddress } from "../../identity/forwarded-for.js";
import type { Identity } from "../../identity/provider.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { describeTokenEvent, type TokenEvent } from "../log-fields.js";
import { outcomeOf } from "../metric-labels.js";

export const AUDIT_VERSION = 1;

/** How much of what a caller chose one record may hold, in characters. */
interface Allowance {
  /** For all the arguments of a request together. Absent: they are not recorded. */
  readonly arguments: number | undefined;
  /** For all its names together. Each has at least `MIN_NAME`. */
  readonly names: number;
  readonly calls: number;
}

function allowanceOf(withArguments: boolean, isBrief: boolean): Allowance {
  if (isBrief) return { arguments: withArguments ? 0 : undefined, names: 0, calls: 100 };
  return { arguments: withArguments ? 64 * 1024 : undefined, names: 128 * 1024, calls: Number.POSITIVE_INFINITY };
}

/** The part of a request that its records name. */
export type AuditedRequest = RemoteAddress & Pick<HttpRequest, "headers"> & Partial<Pick<HttpRequest, "path">>;

/** What came of a call that the aggregator sent to a backend. */
export interface CallResult {
  /** The id of Check's decision. */
  readonly decisionId: string | undefined;
  readonly caller: Identity;
  readonly asked: Evaluation;
  readonly outcome: "ok" | "tool_error" | "error" | "cancelled" | "input_required";
  readonly errorCode?: unknown;
  readonly durationMs: number;
}

const MAX_ID = 128;
const MIN_NAME = 256;

const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** A member of an object, or nothing. A line is put together from these, since much of it is the same as in the last. */
function member(key: string, value: unknown): string {
  if (value === undefined) return "";
  return typeof value === "string" && !NEEDS_ESCAPE.test(value) ? `${key}"${value}"` : key + stringifyExact(value);
}

const TARGET_KEYS = { tool: ',"tool":', resource: ',"resource":', prompt: ',"prompt":' };

let clock = { at: 0, text: "" };

function opening(event: string, id = nextRecordId()): string {
  const at = Date.now();
  if (at !== clock.at) clock = { at, text: `{"v":${AUDIT_VERSION},"time":"${new Date(at).toISOString()}","event":"` };
  return `${clock.text}${event}","id":"${id}"`;
}

/** A session's id lets its holder act in it, so only a digest is kept. */
function origin({ headers, peer, via, path = "" }: AuditedRequest): string {
  const [session] = sessionsOf({ headers, path });
  return (
    member(',"request_id":', headers.get("x-request-id")?.slice(0, MAX_ID) ?? crypto.randomUUID()) +
    (session === undefined ? "" : `,"session":"${hash("sha256", session).slice(0, 16)}"`) +
    member(',"peer":', peer) +
    member(',"via":', via)
  );
}

function caller({ issuer, subject, roles, scopes, client, workload }: Identity): string {
  return `,${JSON.stringify({ issuer, subject, roles, scopes, client, workload }).slice(1, -1)}`;
}

function call({ method, server, target, toolClass, rule, shadow, approval }: Evaluation, maxName: number): string {
  const isClipped = (server?.length ?? 0) > MIN_NAME || (target?.name.length ?? 0) > maxName;
  return (
    member(',"method":', method.slice(0, MIN_NAME)) +
    member(',"server":', server?.slice(0, MIN_NAME)) +
    (target ? member(TARGET_KEYS[target.kind], target.name.slice(0, maxName)) : "") +
    (isClipped ? ',"name_clipped":true' : "") +
    (toolClass ? `,"class":"${toolClass}"` : "") +
    member(',"rule":', rule) +
    member(',"approval":', approval) +
    (shadow ? member(',"shadow":', { decision: shadow.allowed ? "allow" : "deny", rule: shadow.rule }) : "")
  );
}

const ARGUMENTS_OMITTED = ',"args_omitted":true';

/** Each call's arguments. The smallest have room first, so that padding one call hides no other's. */
function argumentsWithin(
  asked: readonly Evaluation[],
  allowance: number | undefined,
): Map<Evaluation, string> | undefined {
  if (allowance === undefined) return undefined;
  const written = asked
    .filter(({ target, continues }) => target && target.kind !== "resource" && !continues)
    .map((one): [Evaluation, string] => [one, allowance > 0 ? member(',"args":', one.args ?? {}) : ARGUMENTS_OMITTED])
    .sort(([, a], [, b]) => a.length - b.length);
  let left = allowance;
  return new Map(
    written.map(([one, text]) => {
      left -= text.length;
      return [one, left >= 0 ? text : ARGUMENTS_OMITTED];
    }),
  );
}

function calls(asked: readonly Evaluation[], allowance: Allowance): string {
  const main = decisive(asked);
  if (!main) return "";
  const maxName = Math.max(MIN_NAME, Math.floor(allowance.names / asked.length));
  const args = argumentsWithin(asked, allowance.arguments);
  const describe = (one: Evaluation): string => call(one, maxName) + (args?.get(one) ?? "");
  if (asked.length === 1) return describe(main);
  // Where not all have room, each message has its place before any has a second.
  const kept =
    asked.length > allowance.calls ? asked.filter(({ continues }) => !continues).slice(0, allowance.calls) : asked;
  const each = (one: Evaluation): string =>
    `{"decision":${one.refusal ? `"deny","reason":"${one.refusal}"` : '"allow"'}${describe(one)}}`;
  const omitted = kept.length < asked.length ? `,"calls_omitted":${asked.length - kept.length}` : "";
  return `${describe(main)},"calls":[${kept.map(each).join(",")}]${omitted}`;
}

/** A decision as one line. It names what was refused, or else the last thing asked; with several, `calls` has all. */
export function decisionLine(
  request: AuditedRequest,
  decision: Decision,
  policy: string,
  withArguments: boolean,
  isBrief = false,
): string {
  const { id, overrules, identity, provider, evaluations: asked, route } = decision.facts;
  return (
    opening("decision", id) +
    member(',"overrules":', overrules?.slice(0, MAX_ID)) +
    origin(request) +
    member(',"path":', route?.path) +
    `,"decision":"${outcomeOf(decision)}","reason":"${decision.reason}","policy":"${policy}"` +
    (provider ? `,"provider":"${provider}"` : "") +
    (identity ? caller(identity) : member(',"workload":', decision.facts.workload)) +
    `${calls(asked, allowanceOf(withArguments, isBrief))}}\n`
  );
}

export function resultLine(request: AuditedRequest, result: CallResult): string {
  return (
    opening("result") +
    member(',"decision_id":', result.decisionId?.slice(0, MAX_ID)) +
    origin(request) +
    caller(result.caller) +
    call(result.asked, MIN_NAME) +
    member(',"outcome":', result.outcome) +
    (typeof result.errorCode === "number" ? member(',"error_code":', result.errorCode) : "") +
    `,"duration_ms":${result.durationMs.toFixed(1)}}\n`
  );
}

export function tokenEventLine(event: TokenEvent, issuer: string | undefined): string {
  const fields = {
    request_id: event.requestId?.slice(0, MAX_ID) ?? crypto.randomUUID(),
    issuer,
    ...describeTokenEvent(event),
  };
  return `${opening("token")},${JSON.stringify(fields).slice(1)}\n`;
}
