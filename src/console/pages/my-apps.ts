import { html } from "../../http/html.js";
import { listGrants, revokeGrant } from "../grants.js";
import { chips, rowButton, table, when } from "./components.js";
import type { Page } from "./page.js";

export const myAppsPage: Page = {
  title: "My apps",
  lead: "Apps that you have logged in to. Disconnecting one ends its access at once.",
  scope: "mgmt.tokens",
  async render(view) {
    const grants = (await listGrants(view.context)).sort((a, b) => b.created_at.localeCompare(a.created_at));
    const rows = grants.map(({ id, client_id, client_name, resources, scopes, created_at }) => [
      html`<strong>${client_name ?? client_id}</strong>`,
      resources.join(" "),
      chips(scopes),
      when(created_at),
      rowButton(view, "disconnect", "Disconnect", id, client_name ?? client_id),
    ]);
    return table(["App", "For", "Scopes", "Connected", ""], rows, "No app is connected.");
  },
  actions: { disconnect: ({ context, params }) => revokeGrant(context, params.require("id")) },
};
