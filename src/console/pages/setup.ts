import { SSE_PATH } from "../../decision/routes.js";
import { html } from "../../http/html.js";
import type { ConsoleContext } from "../context.js";
import { notFound } from "../errors.js";
import { copyable, field } from "./components.js";
import { pageUrl } from "./links.js";
import type { Page } from "./page.js";

interface Endpoint {
  /** Absent: all servers. */
  readonly server: string | undefined;
  readonly url: string;
}

interface Setup {
  readonly client: string;
  readonly steps: string;
  text(name: string, url: string): string;
}

const json = (value: object): string => JSON.stringify(value, null, 2);
const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

const SETUPS: readonly Setup[] = [
  {
    client: "Claude",
    steps: "In the settings, under Connectors, add a custom connector with this address. It must be public HTTPS.",
    text: (_name, url) => url,
  },
  {
    client: "Claude Code",
    steps: "Run this, and then /mcp in Claude Code to log in.",
    text: (name, url) => `claude mcp add --transport http ${shellWord(name)} ${shellWord(url)}`,
  },
  {
    client: "ChatGPT",
    steps:
      "In the settings, with developer mode on, create an app with this address and OAuth. It must be public HTTPS.",
    text: (_name, url) => url,
  },
  {
    client: "Cursor",
    steps: "Add this to ~/.cursor/mcp.json, and log in from Cursor's MCP settings.",
    text: (name, url) => json({ mcpServers: { [name]: { url } } }),
  },
  {
    client: "VS Code",
    steps: "Add this to .vscode/mcp.json, and start the server from that file.",
    text: (name, url) => json({ servers: { [name]: { type: "http", url } } }),
  },
  {
    client: "Gemini CLI",
    steps: "Add this to ~/.gemini/settings.json, and run /mcp auth in Gemini CLI to log in.",
    text: (name, url) => json({ mcpServers: { [name]: { httpUrl: url } } }),
  },
];

/** One address for all servers, and one for each that the user's roles reach. */
function endpointsOf({ snapshot: { routes, policy, config }, caller }: ConsoleContext): Endpoint[] {
  const hasBackends = Object.keys(config.mcpServers).length > 0;
  return routes.mcp
    .filter(({ kind, path }) => kind === "direct" || (kind === "aggregator" && hasBackends && path !== SSE_PATH))
    .filter(({ server }) => server === undefined || policy.mayReach(caller, server))
    .map(({ server, base = config.serverAuth.publicUrl, path }) => ({ server, url: `${base}${path}` }))
    .filter(({ server }, index, all) => all.findIndex((other) => other.server === server) === index);
}

export const setupPage: Page = {
  title: "Set up an app",
  lead: "What to give each MCP client. It then sends you here to log in, and needs no token.",
  scope: "mgmt.tokens",
  render(view) {
    const endpoints = endpointsOf(view.context);
    if (endpoints.length === 0) return html`<p class="card quiet">Your roles give you no servers yet.</p>`;
    const asked = view.query.get("server");
    const chosen = endpoints.find(({ server }) => server === asked) ?? (asked === undefined ? endpoints[0] : undefined);
    if (!chosen) throw notFound("server");
    const options = endpoints.map(
      ({ server }) =>
        html`<option value="${server}" ${server === chosen.server && "selected"}>${server ?? "All of mine"}</option>`,
    );
    const cards = SETUPS.map(
      ({ client, steps, text }, index) =>
        html`<section class="card">${copyable(`setup-${index}`, client, text(chosen.server ?? "company", chosen.url))}<p class="quiet">${steps}</p></section>`,
    );
    return html`<form class="fields filters">${field("Server", html`<select name="server">${options}</select>`)}<div><button>Show</button></div></form>
      <h2>Clients</h2><div class="cards">${cards}</div>
      <p>A script cannot log in. Give it <a href="${pageUrl(view, "/tokens")}">a personal token</a>.</p>`;
  },
};
