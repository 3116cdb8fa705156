import { isTextList, type JsonObject } from "../base/json.js";
import { REASONS } from "../decision/reasons.js";
import { parseExact } from "../jsonrpc/exact-numbers.js";
import { isObject } from "../jsonrpc/field-reader.js";
import type { Caller } from "../policy/caller.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import { AUDIT_VERSION } from "../telemetry/audit/lines.js";
import { TOOL_CLASSES } from "./known-tools.js";
import type { OfflineCall } from "./offline-decision.js";

/** A call in the audit that the policy of its day was asked about. */
export interface PastCall extends OfflineCall {
  /** What that policy said, whatever came of the call afterwards. */
  readonly allowed: boolean;
  /** Whether it then went to the server. */
  readonly ran: boolean;
  /** Whether an approval rule selected it. Absent: the request was refused before that showed. */
  readonly neededApproval: boolean | undefined;
  /** Whether it was put to an approver, and had no answer yet. */
  readonly waited: boolean;
  readonly rule: string;
}

/** A message that names no tool, resource or prompt. Scopes and `allowedMethods` decide it. */
export interface PastMessage {
  readonly caller: Caller;
  readonly method: string;
  readonly server: string;
  readonly allowed: boolean;
}

/** One line of the audit. */
export interface PastDecision {
  readonly id: string | undefined;
  /** The line on which Check allowed what the aggregator refuses on this one, and what that was. */
  readonly overrules: { readonly id: string; readonly server: unknown; readonly name: unknown } | undefined;
  /** The path of the route that it came by. */
  readonly path: string | undefined;
  readonly calls: readonly PastCall[];
  readonly messages: readonly PastMessage[];
  /** How many of its calls were left out, or had their names shortened. */
  readonly unjudged: number;
}

/** The policy had no objection. */
const PASSED: readonly unknown[] = ["allowed", "rate_limited", "audit_backlog"];
/** The ACL had none, and an approval rule selected the call. */
const UNAPPROVED: readonly unknown[] = ["approval_required", "approval_rejected", "too_many_approvals"];
/** With any other reason, a call was refused for something that no policy changes. */
const DENIED: readonly unknown[] = ["acl_denied", "tool_quarantined", "insufficient_scope"];
const KINDS = ["tool", "resource", "prompt"] as const;

const textOf = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);

/** Nothing for a line that is no decision: a token event, a result, or other JSON such as a log line. */
function readRecord(line: string): JsonObject | undefined {
  let record: unknown;
  try {
    record = parseExact(line);
  } catch {
    throw new Error("not valid JSON");
  }
  if (!isObject(record)) throw new Error("not a JSON object");
  const { v: version, event, reason } = record;
  if (event === "token" || event === "result" || (event === undefined && version === undefined)) return undefined;
  if (version !== AUDIT_VERSION)
    throw new Error(`its format is version ${JSON.stringify(version)}, not ${AUDIT_VERSION}`);
  const isKnown = PASSED.includes(reason) || reason === "public" || Object.hasOwn(REASONS, String(reason));
  if (event !== "decision" || !isKnown) throw new Error("its event or reason is not known");
  return record;
}

function callerOf({ subject, roles, scopes, client, workload }: JsonObject): Caller {
  if (typeof subject !== "string" || !isTextList(roles) || !isTextList(scopes ?? []))
    throw new Error("its subject, roles or scopes are missing or not text");
  return {
    subject,
    roles,
    scopes: (scopes ?? undefined) as string[] | undefined,
    client: textOf(client),
    claims: null,
    workload: textOf(workload) ?? null,
  };
}

/** Each thing that a line asked about, with the reason for its own outcome. */
function membersOf(record: JsonObject): { member: JsonObject; reason: unknown }[] {
  const { calls, reason, id } = record;
  if (calls === undefined) return [{ member: record, reason }];
  if (!Array.isArray(calls) || !calls.every(isObject)) throw new Error("its calls are not a list of objects");
  // On a line with no id, members have no reasons, and their decisions hold only where the policy decided the request.
  if (id === undefined && !PASSED.includes(reason) && !DENIED.includes(reason)) return [];
  return calls.map((member) => {
    if (member.decision !== "allow" && member.decision !== "deny") throw new Error("one of its calls has no decision");
    return { member, reason: member.decision === "allow" ? "allowed" : (member.reason ?? reason) };
  });
}

function callOf(
  member: JsonObject,
  kind: (typeof KINDS)[number],
): Omit<OfflineCall, "caller"> & Pick<PastCall, "rule"> {
  const { server, [kind]: name, method, args, class: toolClass, rule } = member;
  if (typeof server !== "string" || typeof name !== "string" || !TOOL_CLASSES.includes(toolClass as ToolClass))
    throw new Error(`its ${kind} has no server, name or class`);
  return {
    target: { kind, server, name },
    toolClass: toolClass as ToolClass,
    method: String(method),
    args: isObject(args) && method !== "completion/complete" ? args : undefined,
    rule: String(rule),
  };
}

function outcomeOf(
  record: JsonObject,
  member: JsonObject,
  reason: unknown,
): Pick<PastCall, "ran" | "neededApproval" | "waited"> {
  const ran = reason === "allowed" && record.reason === "allowed";
  const isSelected = UNAPPROVED.includes(reason) || isObject(member.approval);
  return { ran, neededApproval: isSelected || ran ? isSelected : undefined, waited: reason === "approval_required" };
}

/** These stand for a response, or for a request with no body. */
const isJsonRpcMethod = (method: string): boolean => !["response", "GET", "DELETE"].includes(method);

/** Reads one line. Throws, with the cause, if it is damaged. */
export function readDecision(line: string): PastDecision | undefined {
  const record = readRecord(line);
  if (!record) return undefined;
  const calls: PastCall[] = [];
  const messages: PastMessage[] = [];
  let unjudged = Number(record.calls_omitted) || 0;
  for (const { member, reason } of membersOf(record)) {
    const kind = KINDS.find((each) => member[each] !== undefined);
    const method = textOf(member.method);
    const allowed = PASSED.includes(reason) || UNAPPROVED.includes(reason);
    const isUnlisted = reason === "unknown_method" && !kind && method !== undefined;
    if (!allowed && !DENIED.includes(reason) && !isUnlisted) continue;
    const caller = callerOf(record);
    if (member.name_clipped === true) unjudged++;
    else if (kind) calls.push({ caller, ...callOf(member, kind), allowed, ...outcomeOf(record, member, reason) });
    else if (method !== undefined && isJsonRpcMethod(method))
      messages.push({ caller, method, server: textOf(member.server) ?? "", allowed });
  }
  const overruled = textOf(record.overrules);
  const name = record.tool ?? record.resource ?? record.prompt;
  const overrules = overruled === undefined ? undefined : { id: overruled, server: record.server, name };
  return { id: textOf(record.id), overrules, path: textOf(record.path), calls, messages, unjudged };
}
