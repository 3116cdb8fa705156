import { issuerBase } from "../../config/public-paths.js";
import { readConnectLink } from "../../decision/accounts.js";
import { html } from "../../http/html.js";
import { isAmong, principalsOfUser } from "../../identity/same-user.js";
import { connectAccount } from "../../oauth/accounts/connect.js";
import { type AccountServer, placeAt, requireConnectable } from "../../oauth/accounts/connectable.js";
import { openAccount } from "../../oauth/accounts/held-account.js";
import { tokenField } from "../../oauth/accounts/token-field.js";
import { OauthError } from "../../oauth/errors.js";
import { ConsoleError } from "../errors.js";
import type { Page, View } from "./page.js";

/** The link's server, if the link is this user's. */
async function linkedServer({ context, params }: View): Promise<AccountServer> {
  const { config, store, tokens, caller } = context;
  const link = readConnectLink(tokens, params.get("for") ?? "");
  if (!link) throw new ConsoleError(400, "this link is incomplete or too old; ask your app for a new one");
  if (!isAmong(await principalsOfUser(config, store, caller), link)) {
    throw new ConsoleError(
      403,
      `this link was made for another user, and you are logged in as ${caller.subject}. If someone sent it to you, ignore it: it would give them your account`,
    );
  }
  return requireConnectable(context, caller, link.server);
}

async function connect(view: View): Promise<URL> {
  const { context, params, cookies } = view;
  const { subject, roles, issued } = context.caller;
  const server = await linkedServer(view);
  if (params.get("decision") !== "connect") throw new ConsoleError(400, 'decision must be "connect"');
  const user = { subject, roles, since: issued?.at ?? context.store.clock.now() };
  const login = await connectAccount(context, cookies, user, server, params.get("token")).catch((fault) => {
    if (fault instanceof OauthError) context.audit("account_not_connected", server.name, fault);
    throw fault;
  });
  if (!login) context.audit("account_connected", server.name);
  return login ?? new URL(`${issuerBase(context.config)}/console/accounts`);
}

export const connectPage: Page = {
  title: "Connect an account",
  lead: "Your apps will act as you at this server, as far as your roles allow. They never see its token.",
  scope: "mgmt.tokens",
  parent: "/accounts",
  leadsElsewhere: true,
  async render(view) {
    const { context, params, form } = view;
    const { subject } = context.caller;
    const server = await linkedServer(view);
    const isConnected = await openAccount(context, placeAt(server, subject));
    return form(
      "account",
      html`<input type="hidden" name="for" value="${params.get("for")}">
        <dl>
          <dt>Server</dt><dd><strong>${server.name}</strong> <span class="quiet">${new URL(server.url).host}</span></dd>
          <dt>For</dt><dd>${subject}</dd>
        </dl>
        ${isConnected && html`<p class="note">You have an account connected there. The new one takes its place.</p>`}
        ${tokenField(server) || html`<p>You will be sent to the server's own login, and then back here.</p>`}
        <div class="actions"><button name="decision" value="connect" class="primary">Connect</button></div>`,
      "card",
    );
  },
  actions: { account: connect },
};
