import { type Html, html } from "../../http/html.js";
import { type GrantSummary, listGrants } from "../grants.js";
import { chips, rowButton, shown, table, when } from "./components.js";
import { noRows, searchFor } from "./filters.js";
import type { View } from "./page.js";
import { newestFirst, pageOfStore } from "./paging.js";
import { userLink } from "./revoke.js";

/** The caller's logins at apps or, with `of`, those of a subject or of everyone. */
export async function loginList(view: View, whenEmpty: string, of?: { subject: string | undefined }): Promise<Html> {
  const matches = searchFor(view);
  const { items, pager } = await pageOfStore<GrantSummary>(view, "logins", {
    read: (range) => listGrants(view.context, of, range),
    idOf: ({ id }) => id,
    matches: ({ subject, client_id, client_name, resources, scopes }) =>
      matches(of && subject, client_id, client_name, resources, scopes),
  });
  const rows = newestFirst(items).map(({ id, subject, client_id, client_name, resources, scopes, created_at }) => [
    html`<strong>${shown(client_name ?? client_id)}</strong>`,
    ...(of ? [userLink(view, subject)] : []),
    resources.join(" "),
    chips(scopes),
    when(created_at),
    rowButton(view, "disconnect", "Disconnect", id, client_name ?? client_id),
  ]);
  const headings = ["App", ...(of ? ["User"] : []), "For", "Scopes", "Connected", ""];
  return html`${table(headings, rows, noRows(view, whenEmpty))}${pager}`;
}
