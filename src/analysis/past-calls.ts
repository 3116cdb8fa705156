import { REASONS } from "../decision/reasons.js";
import { type Fields, isObject } from "../jsonrpc/inspect.js";
import type { Policy } from "../policy/policy.js";
import type { ToolClass } from "../policy/target.js";
import { AUDIT_VERSION } from "../telemetry/audit-record.js";
import { type Answer, judge, type Question } from "./judge.js";

/** A call in the audit that the policy of its day was asked about. */
export interface PastCall extends Question {
  /** What that policy said, whatever came of the call afterwards. */
  readonly allowed: boolean;
  /** Whether it then went to the server. */
  readonly ran: boolean;
  readonly rule: string;
}

/** With any other reason, the request was refused for something that no policy changes. */
const DECIDED = ["allowed", "rate_limited", "acl_denied", "tool_quarantined", "insufficient_scope"];
const CLASSES: readonly unknown[] = ["read", "write", "ambiguous"];
const KINDS = ["tool", "resource", "prompt"] as const;

const isTexts = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === "string");

/** The calls of one line. Throws, with the cause, if it is damaged. Other JSON, such as a log line, has none. */
export function readCalls(line: string): PastCall[] {
  let record: unknown;
  try {
    record = JSON.parse(line);
  } catch {
    throw new Error("not valid JSON");
  }
  if (!isObject(record)) throw new Error("not a JSON object");
  if (record.event === "token" || (record.event === undefined && record.v === undefined)) return [];
  if (record.v !== AUDIT_VERSION)
    throw new Error(`its format is version ${JSON.stringify(record.v)}, not ${AUDIT_VERSION}`);
  const { reason, subject, roles, scopes, client, calls } = record;
  const isKnown = reason === "allowed" || reason === "public" || Object.hasOwn(REASONS, String(reason));
  if (record.event !== "decision" || !isKnown) throw new Error("its event or reason is not known");
  if (!DECIDED.includes(reason as string)) return [];
  if (typeof subject !== "string" || !isTexts(roles) || !isTexts(scopes ?? []))
    throw new Error("its subject, roles or scopes are missing or not text");
  const caller = {
    subject,
    roles,
    scopes: (scopes ?? undefined) as string[] | undefined,
    client: typeof client === "string" ? client : undefined,
    claims: null,
  };
  const passed = reason === "allowed" || reason === "rate_limited";
  return (Array.isArray(calls) ? calls : [record]).flatMap((call: Fields): PastCall[] => {
    const kind = KINDS.find((each) => call?.[each] !== undefined);
    if (!kind) return [];
    const { server, [kind]: name, method, args } = call;
    if (typeof server !== "string" || typeof name !== "string" || !CLASSES.includes(call.class))
      throw new Error(`its ${kind} has no server, name or class`);
    const allowed = call === record ? passed : call.decision === "allow";
    const known = isObject(args) && method !== "completion/complete" ? args : undefined;
    return [
      {
        caller,
        target: { kind, server, name },
        toolClass: call.class as ToolClass,
        method: String(method),
        args: known,
        allowed,
        ran: reason === "allowed",
        rule: String(call.rule),
      },
    ];
  });
}

/** What a policy says of a past call. The tool has the class that it had, unless this policy pins or locks it. */
export function rejudge(policy: Policy, call: PastCall): Answer {
  const { kind, server, name } = call.target;
  const pinned = kind === "tool" ? policy.classes.pinned(server, name) : undefined;
  const answer = judge(policy, pinned ? { ...call, toolClass: pinned.class } : call);
  return answer.decision === "conditional" && call.method === "completion/complete"
    ? { ...answer, decision: "allow" }
    : answer;
}
