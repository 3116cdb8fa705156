import { html } from "../../http/html.js";
import { revokeGrant } from "../grants.js";
import { filterForm, searchFilter } from "./filters.js";
import { loginList } from "./login-list.js";
import type { Page } from "./page.js";

export const myAppsPage: Page = {
  title: "My apps",
  lead: "Apps that you have logged in to. Disconnecting one ends its access at once.",
  scope: "mgmt.tokens",
  async render(view) {
    const filters = filterForm(view, [searchFilter(view, "App, address or scope")]);
    return html`${filters}${await loginList(view, "No app is connected.")}`;
  },
  actions: { disconnect: ({ context, params }) => revokeGrant(context, params.require("id")) },
};
