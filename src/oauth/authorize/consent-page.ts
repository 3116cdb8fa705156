import { mayBeLocalHost } from "../../base/hosts.js";
import { issuerBase } from "../../config/public-paths.js";
import { html } from "../../http/html.js";
import { sendDialog } from "../../http/page.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OPENID_SCOPES } from "../openid/scopes.js";
import type { ConsentInteraction } from "./interaction.js";

function provenance({ kind, id }: Client): string {
  if (kind === "configured") return "Your administrator registered this app.";
  if (kind === "document") return `This app is described by ${new URL(id).host}.`;
  return "The app chose this name itself; nobody has verified it.";
}

export function sendConsentPage(
  { response, config, event }: EndpointContext,
  client: Client,
  interaction: ConsentInteraction,
  formToken: string,
): void {
  const { redirect, resources, scopes } = interaction.request;
  const namesTools = scopes.some((scope) => !OPENID_SCOPES.includes(scope));
  const subject = interaction.user?.subject;
  // The form goes back by the way that the page came, which a login proxy guards.
  const action = event.endpoint === "authorize" ? "authorize" : `${issuerBase(config)}/authorize`;
  const providers = config.upstreams.map(({ name }) => name).join(" or ");
  const url = new URL(redirect.uri);
  const isWeb = /^https?:$/.test(url.protocol);
  const name = client.client_name ?? (client.kind === "configured" ? client.id : "an unnamed app");
  const learns = scopes.includes("email") ? "Your user name and email address" : "Your user name";
  const warning =
    mayBeLocalHost(url.hostname) || !isWeb
      ? "Access goes to a program on this computer. Allow it only if you have just asked that program to connect."
      : "Allow this only if you have just asked this app to connect.";
  sendDialog(
    response,
    "Allow access?",
    html`<h1>Allow <bdi>${name}</bdi> to use your tools?</h1>
      <p class="quiet">${provenance(client)}</p>
      <dl>
        <dt>Acts as</dt><dd>${subject ?? `You, once you have logged in with ${providers}, which tells this server your name, email and groups`}</dd>
        <dt>On</dt><dd>${resources.map((resource) => html`<div>${resource}</div>`)}</dd>
        <dt>Scopes</dt>
        <dd>${scopes.map((scope) => html`<code class="chip">${scope}</code>`)}${namesTools ? "" : html`<div>Whatever your roles allow</div>`}</dd>
        ${scopes.includes("openid") ? html`<dt>Learns</dt><dd>${learns}</dd>` : ""}
        <dt>Returns to</dt>
        <dd><strong>${isWeb ? url.host : `${url.protocol}//${url.host}`}</strong><br><code class="quiet">${url.href}</code></dd>
      </dl>
      <p class="note">${warning}</p>
      <form method="post" action="${action}" class="actions">
        <input type="hidden" name="ticket" value="${formToken}">
        <button name="decision" value="deny">Deny</button>
        <button name="decision" value="allow" class="primary">Allow</button>
      </form>`,
  );
}
