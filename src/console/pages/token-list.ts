import { type Html, html } from "../../http/html.js";
import { listTokens, type TokenSummary } from "../tokens.js";
import { chips, rowButton, shown, table, when } from "./components.js";
import { noRows, searchFor } from "./filters.js";
import type { View } from "./page.js";
import { newestFirst, pageOfStore } from "./paging.js";
import { userLink } from "./revoke.js";

/** The caller's personal tokens or, with `of`, those of a subject or of everyone. */
export async function tokenList(view: View, whenEmpty: string, of?: { subject: string | undefined }): Promise<Html> {
  const { context } = view;
  const matches = searchFor(view);
  const { items, pager } = await pageOfStore<TokenSummary>(view, "tokens", {
    read: (range) => listTokens(context, of, range),
    idOf: ({ id }) => id,
    matches: ({ id, name, subject, mcp_server_id, scopes }) => matches(id, name, of && subject, mcp_server_id, scopes),
  });
  const owner = ({ subject, issuer }: TokenSummary): Html =>
    html`${userLink(view, subject)}${issuer !== context.config.issuerUrl && html`<div class="quiet">${issuer}</div>`}`;
  const rows = newestFirst(items).map((token) => [
    html`<strong>${shown(token.name)}</strong>`,
    ...(of ? [owner(token)] : []),
    token.mcp_server_id ?? "all",
    chips(token.scopes),
    when(token.last_used_at),
    when(token.expires_at),
    rowButton(view, "revoke", "Revoke", token.id, token.name),
  ]);
  const headings = ["Name", ...(of ? ["User"] : []), "Server", "Scopes", "Last used", "Expires", ""];
  return html`${table(headings, rows, noRows(view, whenEmpty))}${pager}`;
}
