import { describedCaller, injectedRoles } from "../../analysis/callers.js";
import { tryCall } from "../../analysis/try-call.js";
import { serversOf } from "../../config/schema/root.js";
import { html } from "../../http/html.js";
import { toolsOf } from "../servers.js";
import { badge, chips } from "./components.js";
import type { Page } from "./page.js";

const MAX_ROLES = 50;
const MARKS = { allow: "✓", needs_approval: "ask", conditional: "if", deny: "–" };

export const accessMatrixPage: Page = {
  title: "Access",
  lead: "What someone who logs in with one role may call. Pick a cell to see why.",
  scope: "mgmt.read",
  render({ context }) {
    const { policy, config } = context.snapshot;
    const { roles: defined = {}, rules: listed = [] } = config.serverAuth.acl ?? {};
    const rules = [...listed, ...config.serverAuth.approvals];
    const named = [...new Set([...Object.keys(defined), ...rules.flatMap(({ roles }) => roles)])].filter(
      (role) => role !== "*",
    );
    const columns = [...named.slice(0, MAX_ROLES).map((role) => [role]), []];
    const groups = serversOf(config).map((server) => {
      const rows = toolsOf(context, server).map(({ name }) => {
        const target = { kind: "tool", server, name: String(name) } as const;
        const cells = columns.map((roles) => {
          const caller = describedCaller(config.serverAuth, { subject: "", roles });
          const { decision, rule, approvals } = tryCall(context.snapshot, { caller, target });
          const mayAsk = decision === "conditional" && approvals !== undefined;
          const why = mayAsk ? `${rule}; may need approval by ${approvals.join(", ")}` : rule;
          const query = new URLSearchParams({ roles: roles.join(), server, name: target.name });
          return html`<td><a class="${decision}" href="check?${String(query)}" title="${why}" aria-label="${decision.replace("_", " ")}, by ${why}">${mayAsk ? "ask?" : MARKS[decision]}</a></td>`;
        });
        return html`<tr><th scope="row"><code>${target.name}</code> ${badge(policy.classOf(target))}</th>${cells}</tr>`;
      });
      return (
        rows.length > 0 &&
        html`<tbody><tr><th scope="rowgroup" colspan="${columns.length + 1}">${server}</th></tr>${rows}</tbody>`
      );
    });
    const injected = injectedRoles(config.serverAuth);
    return html`${injected.length > 0 && html`<p class="quiet">Every login also has ${chips(injected)}</p>`}
      ${config.serverAuth.approvals.length > 0 && html`<p class="quiet">“ask”: needs approval. “ask?”: may need approval, or be denied, by a condition.</p>`}
      <div class="card flush" tabindex="0" role="region" aria-label="Roles and tools"><table class="matrix">
      <thead><tr><th scope="col">Tool</th>${columns.map(([role]) => html`<th scope="col">${role ?? "No role"}</th>`)}</tr></thead>${groups}
      </table></div>${named.length > MAX_ROLES && html`<p class="quiet">These are the first ${MAX_ROLES} of ${named.length} roles.</p>`}`;
  },
};
