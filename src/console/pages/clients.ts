import { html } from "../../http/html.js";
import { type ClientSummary, listClients } from "../clients.js";
import { badge, shown, table } from "./components.js";
import { choiceFilter, choiceOf, filterForm, noRows, searchFilter, searchFor } from "./filters.js";
import { pageUrl } from "./links.js";
import type { Page } from "./page.js";
import { pageOfStore } from "./paging.js";

export const clientsPage: Page = {
  title: "Clients",
  lead: "The OAuth clients of the configuration, and those that have registered themselves under a name of their own choice.",
  scope: "mgmt.admin",
  async render(view) {
    const { context, query } = view;
    const hasWords = searchFor(view);
    const isKind = choiceOf(view, "kind");
    const matches = ({ client_id, client_name, redirect_uris, kind }: ClientSummary): boolean =>
      isKind(kind) && hasWords(client_id, client_name, redirect_uris);
    const configured = await listClients(context, { after: query.get("after"), limit: 0 });
    const { items, pager } = await pageOfStore<ClientSummary>(view, "clients", {
      read: async (range) =>
        isKind("registered") ? (await listClients(context, range)).filter(({ kind }) => kind === "registered") : [],
      idOf: ({ client_id }) => client_id,
      matches,
    });
    const rows = [...configured.filter(matches), ...items].map(({ client_id, client_name, kind, redirect_uris }) => [
      html`${client_name && html`<strong>${shown(client_name)}</strong><br>`}<code class="quiet">${client_id}</code>`,
      badge(kind),
      html`${redirect_uris.map((uri) => html`<div><code>${shown(uri)}</code></div>`)}`,
      html`<a class="action" href="${pageUrl(view, "/revoke", { client: client_id })}" aria-label="Revoke ${client_name ?? client_id}">Revoke…</a>`,
    ]);
    const filters = [
      searchFilter(view, "Name, id or URI"),
      choiceFilter(view, "kind", "Kind", ["configured", "registered"]),
    ];
    return html`${filterForm(view, filters)}${table(["Client", "Kind", "Redirects", ""], rows, noRows(view, "There are no clients."))}${pager}`;
  },
};
