import { html } from "../../http/html.js";
import { requireScope } from "../context.js";
import { createServer, createServerInput, deleteServer, listServers } from "../servers.js";
import { badge, field, rowButton, table } from "./components.js";
import { choiceFilter, choiceOf, filterForm, noRows, searchFilter, searchFor } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page } from "./page.js";
import { pageOfList } from "./paging.js";

export const SOURCES = { file: "Configuration", api: "Added here", route: "Direct route" };

export const serversPage: Page = {
  title: "Servers",
  lead: "The MCP servers behind this gateway, and how they are. Pick one to see its tools.",
  scope: "mgmt.read",
  render(view) {
    const { context, form } = view;
    const mayWrite = context.managementScopes.includes("mgmt.write");
    const allowlist = context.snapshot.config.console.serverUrlAllowlist;
    const matches = searchFor(view);
    const isStatus = choiceOf(view, "status");
    const chosen = listServers(context).filter(
      ({ name, url, command, status }) => isStatus(status) && matches(name, url, command),
    );
    const { items, pager } = pageOfList(view, chosen, "servers");
    const filters = [
      searchFilter(view, "Server or address"),
      choiceFilter(view, "status", "Status", ["up", "down", "unknown"]),
    ];
    const rows = items.map(({ name, status, cause, url, command, tools, source }) => [
      html`<a href="${pageUrl(view, "/server", { name })}"><strong>${name}</strong></a>`,
      html`${badge(status)}${cause && html`<div class="quiet">${cause}</div>`}`,
      html`<code>${url ?? command}</code>`,
      tools,
      SOURCES[source],
      mayWrite && source === "api" ? rowButton(view, "delete", "Delete", name, name) : "",
    ]);
    const fields = html`${field("Name", html`<input name="name" required maxlength="40">`)}
      ${field("URL", html`<input name="url" type="url" required placeholder="${allowlist[0]}">`)}
      ${field("Authorization header", html`<input name="authorization" type="password" autocomplete="off" placeholder="Bearer …">`)}
      <button class="primary">Add server</button>`;
    return html`${filterForm(view, filters)}${table(["Name", "Status", "Address", "Tools", "From", ""], rows, noRows(view, "There are no servers."))}${pager}
      ${mayWrite && allowlist.length > 0 && html`<h2>Add a server</h2>${form("add", fields, "card fields")}`}`;
  },
  actions: {
    async add({ context, params }) {
      requireScope(context, "mgmt.write");
      const authorization = params.get("authorization");
      await createServer(
        context,
        createServerInput.parse({
          name: params.get("name"),
          url: params.get("url"),
          headers: authorization ? { authorization } : {},
        }),
      );
    },
    delete({ context, params }) {
      requireScope(context, "mgmt.write");
      return deleteServer(context, params.require("id"));
    },
  },
};
