import { withInvisiblesShown } from "../../base/visible-text.js";
import { type Html, html } from "../../http/html.js";
import { parseVerbatim, unmark } from "../../jsonrpc/exact-numbers.js";
import { type ApprovalView, argumentsOf, decideApproval, findApproval, queryOf } from "../approvals.js";
import { clientNameOf } from "../clients.js";
import { badge, field, shown, when } from "./components.js";
import type { Page, View } from "./page.js";

/** Indenting deeply nested arguments can make them a hundred times as long. */
const MAX_INDENTED = 64 * 1024;

/** Enough to tell a request from the others in a list. */
export const shortId = (id: string): string => `#${id.slice(0, 6)}`;

export function statusOf({ approval: { status }, ended }: ApprovalView): string {
  if (ended) return "ended";
  return status === "claimed" ? "approved" : status;
}

const RIGHT_TO_LEFT_LETTER = String.raw`(?=\p{L})[\p{scx=Arabic}\p{scx=Hebrew}]\p{M}*`;
const RIGHT_TO_LEFT_WORDS = new RegExp(`(${RIGHT_TO_LEFT_LETTER}(?: ?${RIGHT_TO_LEFT_LETTER}){0,500})`, "u");

/** A line is drawn from left to right, so that no text can move a digit or a quote. Only words keep their own direction. */
function argumentsLine(line: string): Html {
  const parts = withInvisiblesShown(line).split(RIGHT_TO_LEFT_WORDS);
  return html`<span>${parts.map((part, index) => (index % 2 ? html`<bdi>${part}</bdi>` : html`${part}`))}</span>`;
}

/** JSON has escaped every line break within a string, so those that are left are the layout's. */
function argumentsBlock(json: string): Html {
  const lines = unmark(JSON.stringify(parseVerbatim(json), null, json.length > MAX_INDENTED ? 0 : 2)).split("\n");
  return html`<h2>Arguments</h2><pre class="arguments" tabindex="0">${lines.map(argumentsLine)}</pre>`;
}

function outcome({ approval, ended, isApprover }: ApprovalView): Html | false {
  const { status, approver = "", reason } = approval;
  if (ended) return html`This request has ended: ${ended}. Repeat the call to make a new one.`;
  if (status === "pending")
    return !isApprover && html`You cannot approve your own call. Pass this page's address to an approver.`;
  if (status === "rejected") return html`Rejected by ${shown(approver)}${reason ? html`: ${shown(reason)}` : "."}`;
  return html`Approved by ${shown(approver)}. ${status === "used" ? "The call has been let through." : "The call can now be repeated, once."}`;
}

function decisionForm({ form }: View, id: string): Html {
  return form(
    "decide",
    html`<input type="hidden" name="id" value="${id}">
      <div class="fields">${field("Reason, which the caller gets with a rejection (optional)", html`<input name="reason" maxlength="500">`)}</div>
      <div class="actions"><button name="decision" value="reject">Reject</button><button name="decision" value="approve" class="primary">Approve once</button></div>`,
    "card",
  );
}

export const approvalPage: Page = {
  title: "Approve a call",
  lead: "An approval lets exactly this call run, once.",
  scope: "mgmt.tokens",
  parent: "/approvals",
  async render(view) {
    const { context, params } = view;
    const found = await findApproval(context, params.require("id"));
    const { id, subject, issuer, client, server, upstream, tool, status, createdAt, expiresAt } = found.approval;
    const json = await argumentsOf(context, found);
    const clientName = client === undefined ? undefined : await clientNameOf(context, client);
    const through =
      client === undefined
        ? html`<span class="quiet">No OAuth client</span>`
        : html`${clientName && html`${shown(clientName)}<br>`}<code>${shown(client)}</code>`;
    const query = queryOf(context, found.approval);
    const note = outcome(found);
    return html`${note && html`<p class="note" role="status">${note}</p>`}
      <section class="card"><dl>
        <dt>Who asks</dt><dd><strong>${shown(subject)}</strong>${issuer !== context.config.issuerUrl && html` <span class="quiet">(${issuer})</span>`}</dd>
        <dt>Client</dt><dd>${through}</dd>
        <dt>Server</dt><dd><code>${shown(server)}</code></dd>
        ${upstream !== undefined && html`<dt>Goes to</dt><dd>${shown(upstream)}</dd>`}
        ${query !== undefined && html`<dt>With the query</dt><dd><code>${shown(query)}</code></dd>`}
        <dt>Tool</dt><dd><strong><code>${shown(tool)}</code></strong></dd>
        <dt>Request</dt><dd><code>${shortId(id)}</code></dd>
        <dt>Status</dt><dd>${badge(statusOf(found))}</dd>
        <dt>Asked</dt><dd>${when(new Date(createdAt).toISOString())}</dd>
        <dt>Expires</dt><dd>${when(new Date(expiresAt).toISOString())}</dd>
      </dl></section>
      ${json !== undefined && argumentsBlock(json)}
      ${status === "pending" && found.isApprover && !found.ended && decisionForm(view, id)}`;
  },
  actions: {
    decide: ({ context, params }) =>
      decideApproval(context, params.require("id"), params.require("decision"), params.get("reason")?.trim()),
  },
};
