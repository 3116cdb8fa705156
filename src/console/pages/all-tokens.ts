import { html } from "../../http/html.js";
import { revokeToken } from "../tokens.js";
import { filterForm, searchFilter, textFilter } from "./filters.js";
import type { Page } from "./page.js";
import { tokenList } from "./token-list.js";

export const allTokensPage: Page = {
  title: "All tokens",
  lead: "Everyone's personal tokens. Revoking one ends it at once.",
  scope: "mgmt.admin",
  async render(view) {
    const filters = [searchFilter(view, "Name or user"), textFilter(view, "subject", "Exact subject")];
    const list = await tokenList(view, "Nobody has a token.", { subject: view.query.get("subject") });
    return html`${filterForm(view, filters)}${list}`;
  },
  actions: { revoke: ({ context, params }) => revokeToken(context, params.require("id")) },
};
