import type { Response } from "express";
import { type Html, html } from "../../http/html.js";
import { sendDialog } from "../../http/page.js";
import type { AccountServer } from "../accounts/connectable.js";
import { tokenField } from "../accounts/token-field.js";

export interface OfferedServer extends AccountServer {
  readonly isConnected: boolean;
}

interface OfferPage {
  readonly userName: string;
  readonly servers: readonly OfferedServer[];
  readonly formToken: string;
  readonly problem: string | undefined;
}

export function sendOfferPage(response: Response, { userName, servers, formToken, problem }: OfferPage): void {
  const form = (className: string, content: Html): Html =>
    html`<form method="post" action="authorize" class="${className}">
      <input type="hidden" name="step" value="accounts"><input type="hidden" name="ticket" value="${formToken}">${content}
    </form>`;
  const rows = servers.map((server) => {
    const title = html`<div><strong>${server.name}</strong><br><span class="quiet">${new URL(server.url).host}</span></div>`;
    if (server.isConnected) return html`<div class="offer">${title}<span class="chip">Connected</span></div>`;
    return form(
      "offer",
      html`${title}<input type="hidden" name="server" value="${server.name}">${tokenField(server)}
        <button name="decision" value="connect" aria-label="Connect ${server.name}">Connect</button>`,
    );
  });
  const onward = servers.every(({ isConnected }) => isConnected) ? "Continue" : "Skip and continue";
  sendDialog(
    response,
    "Connect your accounts",
    html`<h1>Connect your accounts</h1>
      <p class="quiet">These servers work with your own account there. You are logged in as <strong>${userName}</strong>, and can also connect them later, in the console.</p>
      ${problem && html`<p class="note" role="alert">That did not work: ${problem}.</p>`}
      ${rows}
      ${form("actions", html`<button name="decision" value="continue" class="primary">${onward}</button>`)}`,
  );
}
