import { html } from "../../http/html.js";
import { revokeGrant } from "../grants.js";
import { filterForm, searchFilter, textFilter } from "./filters.js";
import { loginList } from "./login-list.js";
import type { Page } from "./page.js";

export const allLoginsPage: Page = {
  title: "All logins",
  lead: "Everyone's logins at apps. Disconnecting one ends its access at once.",
  scope: "mgmt.admin",
  async render(view) {
    const filters = [searchFilter(view, "App, user or scope"), textFilter(view, "subject", "Exact subject")];
    const list = await loginList(view, "Nobody is logged in at an app.", { subject: view.query.get("subject") });
    return html`${filterForm(view, filters)}${list}`;
  },
  actions: { disconnect: ({ context, params }) => revokeGrant(context, params.require("id")) },
};
