import { serversOf } from "../../config/schema/root.js";
import { type Html, html } from "../../http/html.js";
import { isManagementScope } from "../../identity/management-scopes.js";
import type { ConsoleContext } from "../context.js";
import { toolsOf } from "../servers.js";
import { createToken, createTokenInput, ownScopes, revokeToken } from "../tokens.js";
import { copyable, field } from "./components.js";
import { filterForm, searchFilter } from "./filters.js";
import type { Page, View } from "./page.js";
import { onlyOnce, singleUseField } from "./single-use.js";
import { tokenList } from "./token-list.js";

const DAYS = [7, 30, 90, 365];
const REPEATED =
  "This form has made its token already, and a token is shown only once. If you did not copy it, revoke it and make another.";

function snippet({ snapshot }: ConsoleContext, server: string | null, token: string): string {
  const route = snapshot.routes.mcp.find((each) => each.kind !== "api" && each.server === (server ?? undefined));
  const entry = { type: "http", url: `${route?.base}${route?.path}`, headers: { Authorization: `Bearer ${token}` } };
  return JSON.stringify({ mcpServers: { [server ?? "company"]: entry } }, null, 2);
}

function creationForm({ context, form }: View): Html {
  const { snapshot, caller, config, managementScopes } = context;
  const isUsable = (server: string): boolean => {
    const tools = toolsOf(context, server);
    return (
      tools.length === 0 ||
      (snapshot.policy.mayReach(caller, server) &&
        tools.some(({ name }) => snapshot.policy.lists(caller, { kind: "tool", server, name: String(name) })))
    );
  };
  const max = config.personalTokenMaxTtlSeconds;
  const days = DAYS.filter((count) => count * 86_400 < (max ?? Number.POSITIVE_INFINITY));
  const scopes = ownScopes(context).filter(
    (scope) => !isManagementScope(scope) || managementScopes.includes("mgmt.read"),
  );
  const boxes = scopes.map(
    (scope) =>
      html`<label class="box"><input type="checkbox" name="scope" value="${scope}" ${!isManagementScope(scope) && "checked"}> ${scope}</label>`,
  );
  return form(
    "create",
    html`${singleUseField()}${field("Name", html`<input name="name" required maxlength="100" placeholder="Nightly build">`)}
      ${field(
        "Server",
        html`<select name="server"><option value="">All of mine</option>${serversOf(snapshot.config)
          .filter(isUsable)
          .map((name) => html`<option value="${name}">${name}</option>`)}</select>`,
      )}
      ${field("Expires", html`<select name="expires"><option value="">${max ? "As late as allowed" : "Never"}</option>${days.map((count) => html`<option value="${count}d">In ${count} days</option>`)}</select>`)}
      ${boxes.length > 0 && html`<fieldset><legend>Scopes</legend>${boxes}</fieldset>`}
      <button class="primary">Create token</button>`,
    "card fields",
  );
}

async function create({ context, params }: View): Promise<Html> {
  const input = {
    name: params.get("name"),
    mcp_server_id: params.get("server"),
    expires_in: params.get("expires"),
    scopes: params.all("scope"),
  };
  const { name, token, mcp_server_id } = await createToken(context, createTokenInput.parse(input));
  return html`<section class="card fresh" role="status"><h2>${name} is ready</h2><p>Copy it now: it is not shown again.</p>
    ${copyable("token", "Token", token)}${copyable("snippet", "For your client's configuration", snippet(context, mcp_server_id, token))}</section>`;
}

export const myTokensPage: Page = {
  title: "My tokens",
  lead: "For scripts and CI. A token can do what you can do today, and no more.",
  scope: "mgmt.tokens",
  async render(view) {
    const filters = filterForm(view, [searchFilter(view, "Token, server or scope")]);
    return html`<h2>New token</h2>${creationForm(view)}<h2>Tokens</h2>${filters}${await tokenList(view, "You have no tokens.")}`;
  },
  actions: {
    create: (view) => onlyOnce(view, REPEATED, () => create(view)),
    revoke: ({ context, params }) => revokeToken(context, params.require("id")),
  },
};
