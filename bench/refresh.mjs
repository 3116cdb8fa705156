// `npm run bench:refresh`: the time of a refresh with 100 and with 100,000 stored clients, in interleaved rounds.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startAuthz } from "../scripts/lib/processes.mjs";
import { installAndBuild } from "../scripts/lib/setup.mjs";
import { median, scratchFolder } from "./lib/common.mjs";

installAndBuild();
const { Store } = await import("../dist/store/store.js");
const { importProxyState } = await import("../dist/store/import-proxy-state.js");

const ROUNDS = 5;
const REFRESHES = 300;
const redirect_uris = ["https://app.example/callback"];

/** A server whose store has this many clients, each with a live refresh token. */
async function serverWith(clients) {
  const folder = scratchFolder();
  const ids = Array.from({ length: clients }, () => crypto.randomUUID());
  const token = (id) => ({ token: `r-${id}`, client_id: id, subject: id, expires_at_unix: Date.now() / 1000 + 3600 });
  const state = {
    clients: Object.fromEntries(ids.map((id) => [id, { client_id: id, redirect_uris }])),
    refresh_tokens: Object.fromEntries(ids.map((id) => [`r-${id}`, token(id)])),
  };
  const store = await Store.open({ file: join(folder, "mcp-authz.db") });
  await importProxyState(store.db, { MCP_AUTH_SERVER_CONFIG: JSON.stringify(state) });
  await store.close();
  const oauthAs = {
    issuerUrl: "http://127.0.0.1",
    jwtSecret: crypto.randomUUID(),
    trustedSourceCidrs: ["127.0.0.1/32"],
    redirectUriAllowlist: redirect_uris,
  };
  writeFileSync(join(folder, "servers.json"), JSON.stringify({ serverAuth: { providers: ["oauth_as"], oauthAs } }));
  const authz = await startAuthz(join(folder, "servers.json"), {
    args: ["--standalone"],
    env: { MCP_CONFIG_DIR: folder },
  });
  return { ...authz, clients, held: ids.map((id) => ({ client_id: id, refresh_token: `r-${id}` })), times: [] };
}

async function refresh({ http, held }) {
  const entry = held[Math.floor(Math.random() * held.length)];
  const body = new URLSearchParams({ grant_type: "refresh_token", ...entry });
  const reply = await (await fetch(`http://${http}/token`, { method: "POST", body })).json();
  if (!reply.access_token) throw new Error(`A refresh failed: ${JSON.stringify(reply)}`);
  entry.refresh_token = reply.refresh_token;
}

const servers = [await serverWith(100), await serverWith(100_000)];
for (let round = 0; round <= ROUNDS; round++) {
  for (const server of servers) {
    const started = performance.now();
    for (let n = 0; n < REFRESHES; n++) await refresh(server);
    if (round > 0) server.times.push((performance.now() - started) / REFRESHES);
  }
}
for (const { clients, times, stop } of servers) {
  const ratio = median(times) / median(servers[0].times);
  console.log(`${String(clients).padStart(6)} clients  ${median(times).toFixed(2)} ms a refresh  ${ratio.toFixed(2)}`);
  await stop();
}
