import { existsSync } from "node:fs";
import { z } from "zod";
import { digest } from "../base/secrets.js";
import type { Env } from "../config/source.js";
import { readJsonState, stateSource } from "../config/state-file.js";
import { USED_CLIENT_MS } from "./clients.js";
import { grantRow, tokenRow } from "./grants.js";
import type { Database } from "./tables.js";

const strings = z.array(z.string());
const client = z.object({
  client_id: z.string().min(1),
  client_name: z.string().nullish(),
  redirect_uris: strings,
  grant_types: strings.default([]),
  created_at_unix: z.number().default(0),
});
const token = z.object({
  token: z.string().min(1),
  client_id: z.string().min(1),
  subject: z.string().min(1),
  roles: strings.default([]),
  expires_at_unix: z.number(),
});
const proxyState = z
  .object({ clients: z.record(z.string(), client).optional(), refresh_tokens: z.record(z.string(), token).optional() })
  .loose()
  .refine((state) => state.clients || state.refresh_tokens || Object.keys(state).length === 0, "has no clients");

/** True the first time that this store sees the text. */
async function isNew(trx: Database, text: string): Promise<boolean> {
  const insert = trx.insertInto("imports").values({ id: digest(text) });
  const result = await insert.onConflict((conflict) => conflict.doNothing()).executeTakeFirst();
  return result.numInsertedOrUpdatedRows === 1n;
}

async function importClient(trx: Database, entry: z.output<typeof client>): Promise<void> {
  const { client_id: id, client_name, redirect_uris, grant_types, created_at_unix } = entry;
  // The proxy gave every client a refresh token, whatever it had registered.
  const grants = [...new Set([...grant_types, "authorization_code", "refresh_token"])];
  const data = JSON.stringify({ client_name: client_name ?? undefined, redirect_uris, grant_types: grants });
  const row = { id, data, used: 1, created_at: created_at_unix * 1000, expires_at: Date.now() + USED_CLIENT_MS };
  await trx
    .insertInto("clients")
    .values(row)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

async function importToken(trx: Database, entry: z.output<typeof token>): Promise<void> {
  const { client_id: clientId, subject, roles } = entry;
  const first = { id: digest(entry.token), expiresAt: entry.expires_at_unix * 1000 };
  const grant = { id: first.id, clientId, subject, roles, createdAt: Date.now(), accessUntil: 0 };
  await trx.insertInto("grants").values(grantRow(grant, first.expiresAt)).execute();
  await trx.insertInto("refresh_tokens").values(tokenRow(grant.id, first)).execute();
}

/**
 * Imports the clients and refresh tokens of the `mcp` proxy's `auth_server.json`, each once, and leaves it as it is.
 * Resolves to how many were new. Throws a `ConfigError` if it is damaged.
 */
export async function importProxyState(db: Database, env: Env): Promise<number> {
  const source = stateSource("MCP_AUTH_SERVER", "auth_server.json", env);
  if (source.kind === "file" && !existsSync(source.name)) return 0;
  const state = readJsonState(source, proxyState);
  return db.transaction().execute(async (trx) => {
    let count = 0;
    if (!(await isNew(trx, JSON.stringify(state)))) return count;
    for (const entry of Object.values(state.clients ?? {})) {
      if (!(await isNew(trx, `client ${entry.client_id}`))) continue;
      await importClient(trx, entry);
      count++;
    }
    for (const entry of Object.values(state.refresh_tokens ?? {})) {
      if (entry.expires_at_unix * 1000 <= Date.now() || !(await isNew(trx, `token ${entry.token}`))) continue;
      await importToken(trx, entry);
      count++;
    }
    return count;
  });
}
