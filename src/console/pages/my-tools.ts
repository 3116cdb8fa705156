import { decideOffline } from "../../analysis/offline-decision.js";
import { serversOf } from "../../config/schema/root.js";
import { html } from "../../http/html.js";
import { principalOf } from "../../identity/provider.js";
import { toolsOf } from "../servers.js";
import { badge, table } from "./components.js";
import type { Page } from "./page.js";

const MAX_SUMMARY = 160;

function summary(description: unknown): string {
  const sentence =
    String(description ?? "")
      .trim()
      .split(/(?<=\.)\s|\n/, 1)[0] ?? "";
  return sentence.length > MAX_SUMMARY ? `${sentence.slice(0, MAX_SUMMARY)}…` : sentence;
}

export const myToolsPage: Page = {
  title: "My tools",
  lead: "What your roles let you call.",
  scope: "mgmt.tokens",
  render({ context }) {
    const { policy, config } = context.snapshot;
    const sections = serversOf(config).flatMap((server) => {
      const rows = toolsOf(context, server, principalOf(context.caller)).flatMap((tool) => {
        const target = { kind: "tool", server, name: String(tool.name) } as const;
        const { decision, approvals } = decideOffline(policy, {
          caller: { ...context.caller, workload: null },
          target,
        });
        const approval =
          approvals &&
          html`<span class="chip mixed" title="${approvals.join(", ")}">${decision === "needs_approval" ? "needs" : "may need"} approval</span>`;
        const marks = html`${badge(policy.classOf(target))}${decision === "conditional" && badge(decision)}${approval}`;
        return decision === "deny" ? [] : [[html`<code>${target.name}</code>`, marks, summary(tool.description)]];
      });
      return rows.length === 0
        ? []
        : html`<h2>${server} <span class="quiet">${rows.length}</span></h2><div class="tools">${table(["Tool", "Class", "Does"], rows, "")}</div>`;
    });
    return html`<p class="card">Give your MCP client this address: <code>${config.serverAuth.publicUrl}/mcp</code></p>
      ${sections.length > 0 ? sections : html`<p class="card quiet">Your roles give you no tools yet.</p>`}`;
  },
};
