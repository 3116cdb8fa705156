import { dirname } from "node:path";
import { expect, it } from "vitest";
import { startPostgres } from "../../scripts/lib/databases.mjs";
import { freePort } from "../../scripts/lib/processes.mjs";
import { decide } from "../support/approvals.js";
import { writeConfig } from "../support/config.js";
import { CALLBACK, oauthAuth, register } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { atEnd, run, send, serve } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const postgres = await startPostgres();
atEnd(postgres.end);

it("store copy takes clients, logins, tokens, revocations and the approvals of a killed server to PostgreSQL, once", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const database = await startToolServer([tool("drop")]);
  const approvals = [{ tools: ["db__drop"], approvers: { roles: ["lead"] } }];
  const config = {
    mcpServers: { db: { url: database.url } },
    console: { enabled: true },
    serverAuth: oauthAuth(url, { clients: [{ clientId: "robot", clientSecret: "s" }] }, { approvals }),
  };
  /** The link with which the call is refused. Nothing if it runs. */
  const drop = async (table) =>
    (await send(`${url}/mcp`, call("db__drop", { table }), { headers: bearer("admin-token") })).json.error?.data.url;
  const file = writeConfig(config);
  const command = (...args) => run([...args, "--config", file, "--format", "json"], { MCP_CONFIG_DIR: dirname(file) });
  const start = (env = {}) => serve(file, { args: ["--standalone", "--bind", address], env });
  const many = Array.from({ length: 2500 }, (_, n) => [`c${n}`, { client_id: `c${n}`, redirect_uris: [CALLBACK] }]);
  const state = writeConfig({ clients: Object.fromEntries(many), refresh_tokens: {} });
  const embedded = await start({ MCP_AUTH_SERVER_PATH: state });
  const app = await register(url);
  const [kept, revoked] = [await app.login(), await app.login()];
  await app.post("/revoke", { token: revoked.refresh_token });
  const personal = JSON.parse((await command("token", "create", "--name", "ci", "--subject", "ci")).stdout);
  const pending = await drop("pending");
  for (const table of ["granted", "copied"]) await decide(await drop(table));
  await embedded.stop("SIGKILL");
  const restarted = await start();
  expect([await drop("pending"), await drop("granted"), database.ran.length]).toEqual([pending, undefined, 1]);
  await restarted.stop("SIGKILL");

  expect(await command("store", "copy")).toMatchObject({ code: 2, stderr: expect.stringContaining("store.url") });
  writeConfig({ ...config, store: { url: postgres.url } }, file);
  expect(await command("store", "copy", "--from", "none.db")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("no none.db"),
  });
  // A server that has only started on the target has not used it.
  await (await start()).stop();
  const { copied } = JSON.parse((await command("store", "copy")).stdout);
  // The revocations are of the login, and of the approval that was used.
  expect(copied).toMatchObject({ clients: 2501, grants: 1, personal_tokens: 1, revocations: 2, approvals: 3 });
  expect(await command("store", "copy")).toMatchObject({ code: 2, stderr: expect.stringContaining("not empty") });

  await start();
  const reason = async (token) => (await send(`${url}/mcp`, request("ping"), { headers: bearer(token) })).reason;
  expect(await Promise.all([kept.access_token, personal.token, revoked.access_token].map(reason))).toEqual([
    undefined,
    undefined,
    "token_revoked",
  ]);
  expect((await app.refresh(kept.refresh_token)).status).toBe(200);
  await app.post("/revoke", { token: kept.access_token });
  expect(await reason(kept.access_token)).toBe("token_revoked");
  expect([await drop("pending"), (await decide(pending)).status]).toEqual([pending, 303]);
  expect([await drop("pending"), await drop("copied"), await drop("granted"), database.ran.length]).toEqual([
    undefined,
    undefined,
    expect.stringContaining("/console/approval"),
    3,
  ]);
});
