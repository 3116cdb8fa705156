import { connectUrl } from "../../decision/accounts.js";
import { html } from "../../http/html.js";
import { accountServers, connectableServers } from "../../oauth/accounts/connectable.js";
import { disconnectAccounts } from "../../oauth/accounts/disconnect.js";
import { unsealAccount } from "../../oauth/accounts/sealed-account.js";
import { badge, rowButton, table, when } from "./components.js";
import type { Page } from "./page.js";

export const myAccountsPage: Page = {
  title: "My accounts",
  lead: "Servers that work with your own account there. Once one is connected, go back to your app.",
  scope: "mgmt.tokens",
  isListed: ({ snapshot }) => accountServers(snapshot.config).length > 0,
  async render(view) {
    const { store, tokens, caller } = view.context;
    const servers = connectableServers(view.context, caller);
    const accounts = await store.accounts.list({ subject: caller.subject });
    // An account at a server that the user no longer reaches can still be disconnected.
    const names = new Set([...servers.map(({ name }) => name), ...accounts.map(({ server }) => server)]);
    const rows = [...names].map((name) => {
      const server = servers.find((each) => each.name === name);
      const account = accounts.find((each) => each.server === name && each.url === (server?.url ?? each.url));
      const secret = account && unsealAccount(tokens.keys, account);
      const status = secret?.missingScopes ? "needs more permissions" : "connected";
      const label = secret ? "Reconnect" : "Connect";
      return [
        html`<strong>${name}</strong>`,
        badge(secret ? status : "not connected"),
        secret ? when(new Date(account.connectedAt).toISOString()) : "",
        html`${server && html`<a href="${connectUrl(tokens, caller, name)}" aria-label="${label} ${name}">${label}</a>`}`,
        html`${account && rowButton(view, "disconnect", "Disconnect", name, name)}`,
      ];
    });
    return table(["Server", "Status", "Since", "", ""], rows, "None of your servers needs an account of your own.");
  },
  actions: {
    async disconnect({ context, params }) {
      const filter = { subject: context.caller.subject, server: params.require("id") };
      for (const server of await disconnectAccounts(context, filter)) context.audit("account_disconnected", server);
    },
  },
};
