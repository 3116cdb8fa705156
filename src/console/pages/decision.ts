import type { DenialReason } from "../../decision/reasons.js";
import { type Html, html } from "../../http/html.js";
import type { RecentDecision } from "../../telemetry/recent-decisions.js";
import { ConsoleError } from "../errors.js";
import { badge, chips, details, shown, table } from "./components.js";
import { causeOf, isDecidedByRule } from "./decision-cause.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";

const MEANINGS: Readonly<Record<string, string>> = {
  acl_denied: "The ACL does not let this caller use it.",
  tool_quarantined: "The tool is new or has changed since it was locked.",
  rate_limited: "The caller has used up a limit in rateLimits.",
  insufficient_scope: "The token lacks a scope that the request needs.",
  approval_required: "The call waits for a person's approval, and can be repeated once it has it.",
  approval_rejected: "An approver has rejected this call.",
  too_many_approvals: "The caller has too many requests for approval open.",
  account_required: "The caller has not connected their own account at this server.",
  missing_credential: "The request had no credential. A client starts its login this way.",
  invalid_token: "No provider accepted the token.",
  token_expired: "The token has expired.",
  token_revoked: "The token, its login or its owner was revoked.",
  wrong_audience: "The token was issued for another address.",
  wrong_server: "The token is for another server.",
} satisfies Partial<Record<DenialReason, string>>;

const code = (text: string | undefined): Html | false => text !== undefined && html`<code>${shown(text)}</code>`;

function tryLink(view: View, { subject, roles, scopes, server, target, provider }: RecentDecision): Html | false {
  if (!target || subject === undefined) return false;
  const credential = provider === "oauth_as" ? undefined : "other";
  const query = { subject, roles: roles?.join(), scopes: scopes?.join(" "), credential, server, ...target };
  return html`<p><a href="${pageUrl(view, "/check", query)}">Try this call against the present policy</a></p>`;
}

function batch({ messages, messageCount }: RecentDecision): Html | false {
  if (!messages) return false;
  const rows = messages.map(({ method, server, target, rule, refusal }) => [
    shown(method),
    html`${code([server, target?.name].filter(Boolean).join(" / "))}`,
    html`${code(rule)}`,
    html`${code(refusal)}`,
  ]);
  return html`<h2>All that the request asked</h2>${table(["Method", "Target", "Rule", "Refused as"], rows, "")}
    ${messageCount > messages.length && html`<p class="quiet">These are the first ${messages.length} of ${messageCount}.</p>`}`;
}

export const decisionPage: Page = {
  title: "Decision",
  lead: "All that this process keeps of one decision. Arguments and credentials are not kept.",
  scope: "mgmt.read",
  parent: "/decisions",
  render(view) {
    const decision = view.context.runtime.reporter.recentDecisions.find(view.query.require("id"));
    if (!decision)
      throw new ConsoleError(404, "This decision is too old, or another replica made it. Look for it in the audit.");
    const { time, outcome, reason, rule, approval, subject, roles, scopes, target, toolClass } = decision;
    const ruleNote = !isDecidedByRule(decision) && html` <span class="quiet">did not stop the call</span>`;
    return html`<section class="card">${details({
      Outcome: badge(outcome),
      Why: html`${causeOf(decision)}<div class="quiet">${MEANINGS[reason]}</div>`,
      Rule: rule !== undefined && html`${code(rule)}${ruleNote}`,
      Approval:
        approval &&
        html`${approval.state} under ${code(approval.rule)}${approval.approver && html`, decided by ${shown(approval.approver)}`}`,
      "HTTP status": decision.status,
      Time: html`<time datetime="${time}">${time.slice(0, 23).replace("T", " ")} UTC</time>`,
      Subject: subject !== undefined && shown(subject),
      Roles: roles && chips(roles),
      Scopes: scopes && chips(scopes),
      Client: code(decision.client),
      Provider: code(decision.provider),
      Issuer: code(decision.issuer),
      Route: code(decision.route),
      Method: code(decision.method),
      Server: code(decision.server),
      Target: target && html`${target.kind} ${code(target.name)}`,
      Class: toolClass && badge(toolClass),
      "Audit id": code(decision.auditId),
      Overrules: code(decision.overrules),
    })}</section>${tryLink(view, decision)}${batch(decision)}`;
  },
};
