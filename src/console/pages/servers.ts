import { html } from "../../http/html.js";
import { need } from "../desk.js";
import { createServer, deleteServer, listServers, serverOrder } from "../servers.js";
import { badge, field, type Page, rowButton, table } from "./page.js";

const SOURCES = { file: "Configuration", api: "Added here", route: "Direct route" };

export const servers: Page = {
  title: "Servers",
  lead: "The MCP servers behind this gateway, and how they are.",
  scope: "mgmt.read",
  render(view) {
    const { desk, form } = view;
    const mayWrite = desk.may.includes("mgmt.write");
    const allowlist = desk.snapshot.config.console.serverUrlAllowlist;
    const rows = listServers(desk).map(({ name, status, cause, url, command, tools, source }) => [
      html`<strong>${name}</strong>`,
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
    return html`${table(["Name", "Status", "Address", "Tools", "From", ""], rows, "There are no servers.")}
      ${mayWrite && allowlist.length > 0 && html`<h2>Add a server</h2>${form("add", fields, "card fields")}`}`;
  },
  actions: {
    async add({ desk, params }) {
      need(desk, "mgmt.write");
      const authorization = params.get("authorization");
      await createServer(
        desk,
        serverOrder.parse({
          name: params.get("name"),
          url: params.get("url"),
          headers: authorization ? { authorization } : {},
        }),
      );
    },
    delete({ desk, params }) {
      need(desk, "mgmt.write");
      return deleteServer(desk, params.require("id"));
    },
  },
};
