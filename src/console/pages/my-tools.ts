import { decideOffline, type OfflineDecision } from "../../analysis/offline-decision.js";
import { serversOf } from "../../config/schema/root.js";
import { type Html, html } from "../../http/html.js";
import { principalOf } from "../../identity/provider.js";
import type { ToolClass } from "../../policy/classifier/classify.js";
import type { ConsoleContext } from "../context.js";
import { toolsOf } from "../servers.js";
import { badge, summary, TOOL_CLASSES, table } from "./components.js";
import { choiceFilter, choiceOf, filterForm, searchFilter, searchFor } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page } from "./page.js";
import { pageOfList } from "./paging.js";

interface UsableTool extends OfflineDecision {
  readonly server: string;
  readonly name: string;
  readonly description: unknown;
  readonly toolClass: ToolClass;
}

function usableTools(context: ConsoleContext): UsableTool[] {
  const { policy, config } = context.snapshot;
  const caller = { ...context.caller, workload: null };
  const viewer = { principal: principalOf(context.caller) };
  return serversOf(config).flatMap((server) =>
    toolsOf(context, server, viewer.principal).flatMap(({ name, description }) => {
      const target = { kind: "tool", server, name: String(name), viewer } as const;
      const toolClass = policy.classOf(target);
      const result = decideOffline(policy, { caller, target, toolClass });
      return result.decision === "deny" ? [] : { ...result, server, name: target.name, description, toolClass };
    }),
  );
}

function row({ server, name, description, toolClass, decision, approvals }: UsableTool): (Html | string)[] {
  const approval =
    approvals &&
    html`<span class="chip mixed" title="${approvals.join(", ")}">${decision === "needs_approval" ? "needs" : "may need"} approval</span>`;
  const marks = html`${badge(toolClass)}${decision === "conditional" && badge(decision)}${approval}`;
  return [html`<code>${name}</code>`, server, marks, summary(description)];
}

export const myToolsPage: Page = {
  title: "My tools",
  lead: "What your roles let you call.",
  scope: "mgmt.tokens",
  render(view) {
    const tools = usableTools(view.context);
    const matches = searchFor(view);
    const isServer = choiceOf(view, "server");
    const isClass = choiceOf(view, "class");
    const chosen = tools.filter(
      ({ server, name, description, toolClass }) =>
        isServer(server) && isClass(toolClass) && matches(server, name, description),
    );
    const { items, pager } = pageOfList(view, chosen, "tools");
    const filters = filterForm(view, [
      searchFilter(view, "Any words"),
      choiceFilter(
        view,
        "server",
        "Server",
        tools.map(({ server }) => server),
      ),
      choiceFilter(view, "class", "Class", TOOL_CLASSES),
    ]);
    const whenEmpty = tools.length > 0 ? "Nothing matches." : "Your roles give you no tools yet.";
    return html`<p class="card">Give your MCP client this address: <code>${view.context.snapshot.config.serverAuth.publicUrl}/mcp</code><br>
        <a href="${pageUrl(view, "/setup")}">See how for each client</a></p>
      ${tools.length > 0 && filters}<div class="tools">${table(["Tool", "Server", "Class", "Does"], items.map(row), whenEmpty)}</div>${pager}`;
  },
};
