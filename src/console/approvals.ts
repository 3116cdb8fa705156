import { userSources } from "../config/user-sources.js";
import { argumentsPurpose, queryPurpose, whyEnded } from "../decision/approvals/validity.js";
import { hasOneSubPerPerson, personOf, possiblePersons } from "../identity/person.js";
import { principalOf } from "../identity/provider.js";
import { isAmong, principalsOfUser } from "../identity/same-user.js";
import { isSelfApproved, namesApprover } from "../policy/approval-rules.js";
import type { Approval } from "../store/approvals.js";
import type { Principal } from "../store/users.js";
import type { ConsoleContext } from "./context.js";
import { ConsoleError } from "./errors.js";

// Only the console's pages call these. The API has no such operation, so no bearer token can approve.

const MAX_REASON = 500;

/** A request for approval, as it stands for one user. */
export interface ApprovalView {
  readonly approval: Approval;
  readonly isOwn: boolean;
  /** Whether the user is one who may decide it, by their roles at this moment. */
  readonly isApprover: boolean;
  /** Why it can no longer be decided or used, if so. */
  readonly ended: string | undefined;
}

const fold = (name: string): string => name.normalize("NFKC").toLowerCase();

/** The user in the browser, in each way in which a call may name them. */
interface Viewer {
  readonly principals: readonly Principal[];
  readonly person: string | undefined;
}

async function viewerOf({ config, store, caller }: ConsoleContext): Promise<Viewer> {
  return { principals: await principalsOfUser(config, store, caller), person: await personOf(config, store, caller) };
}

/** One person may have a name with and without a provider's prefix. */
function hasCallersName({ snapshot, caller }: ConsoleContext, { subject }: Approval): boolean {
  const prefixes = ["", ...userSources(snapshot.config.serverAuth).map(([source]) => source.subjectPrefix ?? "")];
  const namesOf = (full: string): string[] =>
    prefixes.filter((prefix) => full.startsWith(prefix)).map((prefix) => fold(full.slice(prefix.length)));
  return namesOf(subject).some((name) => namesOf(caller.subject).includes(name));
}

/** Wider than `isCaller`, since it only ever refuses. */
function mayBeCaller(context: ConsoleContext, { person }: Viewer, approval: Approval): boolean {
  const { serverAuth } = context.snapshot.config;
  const viewers = possiblePersons(serverAuth, { ...context.caller, person });
  return (
    hasCallersName(context, approval) || possiblePersons(serverAuth, approval).some((each) => viewers.includes(each))
  );
}

/** Where a provider has said who both are, that counts, and not their names. */
function isCaller({ snapshot, config }: ConsoleContext, { principals, person }: Viewer, approval: Approval): boolean {
  if (person === undefined || approval.person === undefined) return isAmong(principals, approval);
  if (person === approval.person) return true;
  const isOwnUser = approval.issuer === config.issuerUrl;
  return (
    isAmong(principals, approval) && (isOwnUser || !hasOneSubPerPerson(snapshot.config.serverAuth, approval.issuer))
  );
}

async function viewOf(context: ConsoleContext, viewer: Viewer, stored: Approval): Promise<ApprovalView> {
  const { snapshot, config, store, caller } = context;
  const { policy } = snapshot;
  const approval = { ...stored, person: await personOf(config, store, stored) };
  const isOwn = isCaller(context, viewer, approval);
  const rules = policy.approvals.find(approval.rules) ?? [];
  const isNamed =
    !mayBeCaller(context, viewer, approval) && namesApprover(rules, caller.subject, policy.acl.rolesOf(caller));
  const isApprover = rules.length > 0 && (isSelfApproved(rules) ? isOwn : isNamed);
  const toolHash = policy.classes.hashOf({
    kind: "tool",
    server: approval.server,
    name: approval.tool,
    viewer: { principal: principalOf(approval) },
  });
  const isOpen = approval.status !== "used" && approval.status !== "rejected";
  return { approval, isOwn, isApprover, ended: isOpen ? whyEnded(snapshot, store, approval, toolHash) : undefined };
}

export async function findApproval(context: ConsoleContext, id: string): Promise<ApprovalView> {
  const { store, caller } = context;
  const approval = await store.approvals.find(id);
  if (!approval)
    throw new ConsoleError(404, "This request has ended, or never existed. Repeat the call to make a new one.");
  const viewer = await viewerOf(context);
  const view = await viewOf(context, viewer, approval);
  if (view.isOwn || view.isApprover || approval.approver === caller.subject) return view;
  if (mayBeCaller(context, viewer, view.approval)) {
    throw new ConsoleError(
      403,
      "This request was made under your name, so you cannot decide it. Pass the link to an approver.",
    );
  }
  throw new ConsoleError(
    403,
    `You are logged in as ${caller.subject}, who is not an approver of this request. Pass the link to one.`,
  );
}

/** As JSON text. Nothing once the request has ended. */
export async function argumentsOf(
  { store, tokens }: ConsoleContext,
  { approval, ended }: ApprovalView,
): Promise<string | undefined> {
  if (ended) return undefined;
  return tokens.keys.unseal(argumentsPurpose(approval.id), await store.approvals.argumentsOf(approval.id));
}

export function queryOf({ tokens }: ConsoleContext, { id, query }: Approval): string | undefined {
  return query && tokens.keys.unseal(queryPurpose(id), query);
}

export async function listApprovals(
  context: ConsoleContext,
): Promise<{ waiting: ApprovalView[]; asked: ApprovalView[] }> {
  const viewer = await viewerOf(context);
  const all = await context.store.approvals.list();
  const views = await Promise.all(all.map((approval) => viewOf(context, viewer, approval)));
  return {
    waiting: views.filter(({ approval, isApprover, ended }) => approval.status === "pending" && isApprover && !ended),
    asked: views.filter(({ isOwn }) => isOwn),
  };
}

export async function decideApproval(
  context: ConsoleContext,
  id: string,
  decision: string,
  reason: string | undefined,
): Promise<void> {
  const { store, caller, runtime } = context;
  if (decision !== "approve" && decision !== "reject")
    throw new ConsoleError(400, 'decision must be "approve" or "reject"');
  if (reason && reason.length > MAX_REASON)
    throw new ConsoleError(400, `the reason is longer than ${MAX_REASON} characters`);
  const view = await findApproval(context, id);
  if (!view.isApprover)
    throw new ConsoleError(
      403,
      view.isOwn ? "you cannot decide your own call" : "you are not an approver of this request",
    );
  if (view.ended) throw new ConsoleError(410, view.ended);
  const isPending = view.approval.status === "pending";
  if (decision === "approve" && isPending && (await argumentsOf(context, view)) === undefined) {
    throw new ConsoleError(410, "its arguments can no longer be read");
  }
  const changed =
    decision === "approve"
      ? await store.approvals.approve(id, caller.subject)
      : await store.approvals.reject(view.approval, caller.subject, reason);
  if (!changed) throw new ConsoleError(409, "it has already been decided");
  context.audit(`approval.${decision}`, id);
  runtime.reporter.approvalDecided(decision === "approve" ? "approved" : "rejected");
}
