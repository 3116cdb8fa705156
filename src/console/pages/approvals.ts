import { issuerPath } from "../../config/public-paths.js";
import { type Html, html } from "../../http/html.js";
import { fullName } from "../../policy/target.js";
import { type ApprovalView, listApprovals } from "../approvals.js";
import { shown, statusOf } from "./approval.js";
import { badge, table, when } from "./components.js";
import type { Page } from "./page.js";

export const approvalsPage: Page = {
  title: "Approvals",
  lead: "Calls that need a person's approval before they run.",
  scope: "mgmt.tokens",
  isListed: ({ snapshot }) => snapshot.policy.approvals.all.length > 0,
  async render({ context }) {
    const { waiting, asked } = await listApprovals(context);
    const link = ({ approval: { id, server, tool } }: ApprovalView): Html =>
      html`<a href="${issuerPath(context.config)}/console/approval?id=${id}"><strong>${shown(fullName(server, tool))}</strong></a>`;
    const expiry = ({ approval }: ApprovalView): Html => when(new Date(approval.expiresAt).toISOString());
    return html`<h2>Waiting for me</h2>
      ${table(
        ["Tool", "Who asks", "Expires"],
        waiting.map((each) => [link(each), shown(each.approval.subject), expiry(each)]),
        "Nothing waits for you.",
      )}
      <h2>Asked by me</h2>
      ${table(
        ["Tool", "Status", "Expires"],
        asked.map((each) => [link(each), badge(statusOf(each)), expiry(each)]),
        "You have asked for nothing.",
      )}`;
  },
};
