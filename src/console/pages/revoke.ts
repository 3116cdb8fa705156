import { type Html, html } from "../../http/html.js";
import type { RevokedCounts } from "../../oauth/revoke-access.js";
import { clientNameOf, deleteClient } from "../clients.js";
import { ConsoleError } from "../errors.js";
import { revokeClient, revokeSubject } from "../revocations.js";
import { details, field, shown } from "./components.js";
import { pageUrl } from "./links.js";
import type { Page, View } from "./page.js";
import { onlyOnce, singleUseField } from "./single-use.js";

const MAX_COUNTED = 100;
const REPEATED = "This form has been sent already, so nothing more was revoked.";

export const userLink = (view: View, subject: string): Html =>
  html`<a href="${pageUrl(view, "/revoke", { subject })}">${shown(subject)}</a>`;

const subjectForm = (): Html =>
  html`<form class="card fields">${field("Subject, exactly as the audit has it", html`<input name="subject" required>`)}
    <button class="primary">Continue</button></form>`;

async function userConfirmation(view: View, subject: string): Promise<Html> {
  const { store, caller } = view.context;
  const range = { limit: MAX_COUNTED + 1 };
  const logins = await store.grants.list({ subject }, range);
  const tokens = await store.personalTokens.list({ subject }, range);
  const held = (page: "/all-logins" | "/all-tokens", { length }: readonly unknown[]): Html =>
    html`<a href="${pageUrl(view, page, { subject })}">${length > MAX_COUNTED ? `over ${MAX_COUNTED}` : length}</a>`;
  return view.form(
    "revoke-user",
    html`${singleUseField()}<input type="hidden" name="subject" value="${subject}">
      <h2>Revoke all that ${shown(subject)} holds?</h2>
      <p>This ends their logins, personal tokens, approvals, connected accounts and console sessions, and cannot be undone.
        They can log in again unless you also disable them at the identity provider. Static tokens and an outside issuer's are not ended.</p>
      ${details({ Logins: held("/all-logins", logins), Tokens: held("/all-tokens", tokens) })}
      ${logins.length + tokens.length === 0 && html`<p class="note">No login or token has this subject. Check its spelling and its prefix.</p>`}
      ${subject === caller.subject && html`<p class="note">This is you.</p>`}
      <div class="actions"><a href="${pageUrl(view, "/revoke")}">Cancel</a><button class="danger">Revoke this user</button></div>`,
    "card",
  );
}

async function clientConfirmation(view: View, client: string): Promise<Html> {
  const { context } = view;
  const isRegistered = (await context.store.clients.find(client)) !== undefined;
  return view.form(
    "revoke-client",
    html`${singleUseField()}<input type="hidden" name="client" value="${client}">
      <h2>Revoke all that ${shown((await clientNameOf(context, client)) ?? client)} holds?</h2>
      <p>This ends every user's login at the client <code>${shown(client)}</code>, and the tokens that it made, and cannot be undone.
        Its users can log in again. ${isRegistered && "If you delete it too, it has to register anew first."}</p>
      <div class="actions"><a href="${pageUrl(view, "/clients")}">Cancel</a><button class="danger">Revoke this client</button>
        ${isRegistered && html`<button class="danger" name="delete" value="yes">Revoke and delete</button>`}</div>`,
    "card",
  );
}

const ended = (name: string, { grants, tokens }: RevokedCounts): Html =>
  html`<p class="note" role="status">${shown(name)} is revoked. Logins ended: ${grants}. Tokens ended: ${tokens}.</p>`;

export const revokePage: Page = {
  title: "Revoke",
  lead: "Ends all that this server has given a user or a client. Nothing happens until you confirm.",
  scope: "mgmt.admin",
  render(view) {
    const subject = view.query.get("subject");
    const client = view.query.get("client");
    if (view.params.get("do") !== undefined) return subjectForm();
    if (subject !== undefined && client !== undefined) throw new ConsoleError(400, 'give "subject" or "client"');
    if (client !== undefined) return clientConfirmation(view, client);
    return subject === undefined ? subjectForm() : userConfirmation(view, subject);
  },
  actions: {
    "revoke-user": (view) =>
      onlyOnce(view, REPEATED, async () => {
        const subject = view.params.require("subject");
        return ended(subject, await revokeSubject(view.context, subject));
      }),
    "revoke-client": (view) =>
      onlyOnce(view, REPEATED, async () => {
        const client = view.params.require("client");
        if (view.params.get("delete") !== "yes") return ended(client, await revokeClient(view.context, client));
        await deleteClient(view.context, client);
        return html`<p class="note" role="status">${shown(client)} is revoked and deleted.</p>`;
      }),
  },
};
