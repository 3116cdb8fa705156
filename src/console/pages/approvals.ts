import { type Html, html } from "../../http/html.js";
import { fullName } from "../../policy/target.js";
import { type ApprovalView, argumentsOf, listApprovals } from "../approvals.js";
import { shortId, statusOf } from "./approval.js";
import { badge, shown, table, when } from "./components.js";
import { choiceFilter, choiceOf, filterForm, noRows, searchFilter, searchFor } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";
import { pageOfList } from "./paging.js";

const PAGE_SIZE = 25;
const MAX_PREVIEW = 120;
const STATUSES = ["pending", "approved", "rejected", "used", "ended"];

/** Requests for one tool differ by their arguments or, where those start alike, by their time and id. */
async function row(view: View, request: ApprovalView, standing: Html): Promise<Html[]> {
  const { id, server, tool, createdAt, expiresAt } = request.approval;
  const json = (await argumentsOf(view.context, request)) ?? "";
  const preview = json.length > MAX_PREVIEW ? `${json.slice(0, MAX_PREVIEW)}…` : json;
  const asked = new Date(createdAt).toISOString();
  return [
    html`<a href="${pageUrl(view, "/approval", { id })}"><strong>${shown(fullName(server, tool))}</strong> <code class="short-id">${shortId(id)}</code></a>
      <div class="quiet"><code class="preview">${shown(preview)}</code></div>`,
    standing,
    html`<time datetime="${asked}">${asked.slice(0, 19).replace("T", " ")} UTC</time>`,
    when(new Date(expiresAt).toISOString()),
  ];
}

export const approvalsPage: Page = {
  title: "Approvals",
  lead: "Calls that need a person's approval before they run. Open one to see all of its arguments.",
  scope: "mgmt.tokens",
  isListed: ({ snapshot }) => snapshot.policy.approvals.all.length > 0,
  async render(view) {
    const all = await listApprovals(view.context);
    const hasWords = searchFor(view);
    const isStatus = choiceOf(view, "status");
    const matches = (request: ApprovalView): boolean => {
      const { id, server, tool, subject } = request.approval;
      return isStatus(statusOf(request)) && hasWords(shortId(id), fullName(server, tool), subject);
    };
    const waiting = pageOfList(view, all.waiting.filter(matches), "waiting requests", { size: PAGE_SIZE });
    const asked = pageOfList(view, all.asked.filter(matches), "own requests", { parameter: "asked", size: PAGE_SIZE });
    const waitingRows = await Promise.all(waiting.items.map((each) => row(view, each, shown(each.approval.subject))));
    const askedRows = await Promise.all(asked.items.map((each) => row(view, each, badge(statusOf(each)))));
    return html`${filterForm(view, [searchFilter(view, "Tool, user or id"), choiceFilter(view, "status", "Status", STATUSES)])}
      <h2>Waiting for me</h2>
      ${table(["Call", "Who asks", "Asked", "Expires"], waitingRows, noRows(view, "Nothing waits for you."))}${waiting.pager}
      <h2>Asked by me</h2>
      ${table(["Call", "Status", "Asked", "Expires"], askedRows, noRows(view, "You have asked for nothing."))}${asked.pager}`;
  },
};
