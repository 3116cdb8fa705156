// Has a release fill a store of each kind, and saves dumps of them, with the secrets that it gave out.
// Usage: node test/store/released/record.mjs <folder of the built release> <folder to write> [--full]
// With --full, for a release that has them, it also makes approvals and connects accounts.
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import Libsql from "libsql";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { startAuthz } from "../../../scripts/lib/processes.mjs";
import { findPostgres } from "../../../scripts/lib/setup.mjs";
import { CALLBACK, CRM, configOf, fullConfigOf, ISSUER, NOTES, ROBOT, startOutside, WIKI } from "./company.mjs";

const VERIFIER = "v".repeat(43);

/** A caller that keeps cookies, follows no redirect, and throws at a refusal. */
function caller(url, headers = {}) {
  const cookies = new Map();
  return async (path, body, method = body ? "POST" : "GET") => {
    const isJson = body && !(body instanceof URLSearchParams);
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const reply = await fetch(url + path, {
      method,
      redirect: "manual",
      headers: { ...headers, cookie, ...(isJson && { "content-type": "application/json" }) },
      body: isJson ? JSON.stringify(body) : body,
    });
    const text = await reply.text();
    if (reply.status >= 400) throw new Error(`${method} ${path} gave ${reply.status}: ${text}`);
    for (const line of reply.headers.getSetCookie()) cookies.set(...line.split(";")[0].split(/=(.*)/, 2));
    const location = reply.headers.has("location") ? new URL(reply.headers.get("location"), ISSUER) : undefined;
    return { text, location, json: text.startsWith("{") ? JSON.parse(text) : undefined };
  };
}

const form = (fields) => new URLSearchParams(fields);
const fieldOf = (page, name) => new RegExp(`name="${name}" value="(.*?)"`).exec(page.text)?.[1];

/** A user whom the login proxy names or, with no `groups`, who logs in at the provider. */
function person(url, name, groups) {
  const open = caller(url, groups ? { "x-forwarded-user": name, "x-forwarded-groups": groups } : {});
  async function go(path, body) {
    const reply = await open(path, body);
    const { location } = reply;
    const ticket = fieldOf(reply, "ticket");
    if (ticket) return go("/authorize", form({ ticket, decision: "allow" }));
    if (!location || location.href.startsWith(CALLBACK)) return reply;
    if (location.origin === ISSUER) return go(location.pathname + location.search);
    const { state, nonce } = Object.fromEntries(location.searchParams);
    return go(`/oauth/callback?${form({ state, code: `${name} ${nonce}` })}`);
  }
  return {
    async login(client, fields = {}) {
      const common = { client_id: client.client_id, redirect_uri: CALLBACK };
      const pkce = { code_challenge: hash("sha256", VERIFIER, "base64url"), code_challenge_method: "S256" };
      const { location } = await go(`/authorize?${form({ response_type: "code", ...common, ...pkce, ...fields })}`);
      const grant = { grant_type: "authorization_code", code: location.searchParams.get("code") };
      const { json } = await open("/token", form({ ...grant, ...common, ...client, code_verifier: VERIFIER }));
      return { access_token: json.access_token, refresh_token: json.refresh_token };
    },
    async connect({ name, token }) {
      await go("/console");
      const link = new RegExp(`for=([^"]*)" aria-label="Connect ${name}"`).exec(
        (await go("/console/accounts")).text,
      )[1];
      const proof = fieldOf(await go(`/console/connect?for=${link}`), "proof");
      const fields = { proof, do: "account", for: link, decision: "connect", token };
      const state = (await open("/console/connect", form(fields))).location.searchParams.get("state");
      if (state) await open(`/console/callback/${name}?${form({ state, code: "any" })}`);
    },
    async decide(link, fields) {
      await go("/console");
      const proof = fieldOf(await go("/console/tokens"), "proof");
      await open(link.pathname, form({ proof, do: "decide", id: link.searchParams.get("id"), ...fields }));
    },
    async consoleToken() {
      await go("/console");
      const proof = fieldOf(await go("/console/tokens"), "proof");
      const page = await open("/console/tokens", form({ proof, do: "create", name: "console" }));
      return /id="token"[^>]*>(.*?)</.exec(page.text)[1];
    },
  };
}

async function fill(url, command) {
  const anyone = caller(url);
  const holder = (token) => caller(url, { authorization: `Bearer ${token}` });
  const admin = holder("admin-token");
  const tokenBy = async (token, order) => (await holder(token)("/api/tokens", { name: "api", ...order })).json.token;
  const tokenFor = (subject, ...flags) =>
    command("token", "create", "--name", "command", "--subject", subject, "--role", "reader", ...flags);
  async function register(token_endpoint_auth_method) {
    const { json } = await anyone("/register", { redirect_uris: [CALLBACK], token_endpoint_auth_method });
    return { client_id: json.client_id, ...(json.client_secret && { client_secret: json.client_secret }) };
  }

  const clients = {
    open: await register("none"),
    secret: await register("client_secret_post"),
    unused: await register("none"),
    deleted: await register("none"),
  };
  const equip = async (user) => ({ personal: await user.consoleToken(), ...(await user.login(clients.open)) });
  const users = {};
  for (const name of ["proxied", "proxied-demoted", "proxied-leaver"])
    users[name] = await equip(person(url, name, "writer"));
  for (const name of ["upstream", "upstream-demoted", "upstream-refused", "upstream-leaver", "revoked"])
    users[name] = await equip(person(url, name));

  const user = person(url, "proxied", "writer");
  const logins = {
    withSecret: await user.login(clients.secret),
    spent: await user.login(clients.open),
    accessRevoked: await user.login(clients.open),
    refreshRevoked: await user.login(clients.open),
    clientDeleted: await user.login(clients.deleted),
  };
  const spend = { grant_type: "refresh_token", refresh_token: logins.spent.refresh_token, ...clients.open };
  logins.spent.successor = (await anyone("/token", form(spend))).json.refresh_token;

  const asRobot = { client_id: ROBOT.clientId, client_secret: ROBOT.clientSecret };
  const robotToken = async () =>
    (await anyone("/token", form({ grant_type: "client_credentials", scope: "mgmt.tokens", ...asRobot }))).json
      .access_token;
  const robot = { kept: await robotToken(), revoked: await robotToken() };
  const withdrawn = tokenFor("ci");
  const personal = {
    byCommand: tokenFor("ci").token,
    expiring: tokenFor("ci", "--expires", "1d").token,
    forNotes: await admin("/api/servers", NOTES).then(() => tokenBy("admin-token", { mcp_server_id: NOTES.name })),
    byStaticToken: await tokenBy("deputy-token", { scopes: ["mgmt.admin"] }),
    byApp: await tokenBy((await user.login(clients.secret, { scope: "mgmt.tokens" })).access_token),
    byRobot: await tokenBy(robot.kept),
    revoked: withdrawn.token,
  };

  command("token", "revoke", withdrawn.id);
  await anyone("/revoke", form({ token: robot.revoked, ...asRobot }));
  await anyone("/revoke", form({ token: logins.accessRevoked.access_token, ...clients.open }));
  await anyone("/revoke", form({ token: logins.refreshRevoked.refresh_token, ...clients.open }));
  await admin(`/api/clients/${clients.deleted.client_id}`, undefined, "DELETE");
  await admin("/api/revocations", { subject: "revoked" });
  return { recordedAt: new Date().toISOString(), clients, users, logins, robot, personal };
}

/** Each call of `drop` has one argument, `table`, which says what became of its approval. */
async function fillApprovals(url) {
  async function drop(table) {
    const reply = await fetch(`${url}/s`, {
      method: "POST",
      headers: { authorization: "Bearer admin-token", "content-type": "application/json" },
      body: JSON.stringify({
        jsonrpc: "2.0",
        id: 1,
        method: "tools/call",
        params: { name: "drop", arguments: { table } },
      }),
    });
    return (await reply.json()).error?.data?.url;
  }
  const lead = person(url, "lee", "lead");
  const links = {};
  for (const table of ["pending", "approved", "rejected", "used"]) links[table] = new URL(await drop(table));
  for (const link of [links.approved, links.used]) await lead.decide(link, { decision: "approve" });
  await lead.decide(links.rejected, { decision: "reject", reason: "not today" });
  await drop("used");
  return links;
}

async function fillAll(url, command) {
  const owner = person(url, "connected", "connector");
  for (const server of [CRM, WIKI]) await owner.connect(server);
  return { approvals: await fillApprovals(url), ...(await fill(url, command)) };
}

function dumpSqlite(file) {
  const db = new Libsql(file);
  const lines = [];
  for (const { type, name, sql } of db.prepare("select * from sqlite_master where sql is not null").all()) {
    lines.push(`${sql};`);
    if (type !== "table") continue;
    const columns = db.prepare(`pragma table_info(${name})`).all();
    const values = columns.map((column) => `quote(${column.name})`).join(" || ', ' || ");
    for (const { row } of db.prepare(`select ${values} as row from ${name}`).all())
      lines.push(`INSERT INTO ${name} VALUES (${row});`);
  }
  db.close();
  return lines;
}

/** Leaves out comments, psql's own commands, and settings that other versions of PostgreSQL do not know. */
function dumpPostgres(url) {
  const dump = execFileSync(findPostgres("pg_dump"), ["--inserts", "--no-owner", url], { encoding: "utf8" });
  return dump.split("\n").filter((line) => !/^(--|\\|SET |SELECT |$)/.test(line));
}

const [release, output, flag] = process.argv.slice(2);
const isFull = flag === "--full";
if (!output) throw new Error("usage: record.mjs <folder of the built release> <folder to write> [--full]");
const cli = resolve(release, "dist", "cli", "main.js");
const folder = mkdtempSync(join(tmpdir(), "mcp-authz-record-"));
const [outside, postgres] = [await startOutside(), await startPostgres()];

async function record(kind, storeUrl, dump) {
  const file = join(folder, "servers.json");
  const env = { ...process.env, MCP_CONFIG_DIR: folder, NO_PROXY: "", no_proxy: "" };
  const command = (...args) =>
    JSON.parse(execFileSync(process.execPath, [cli, ...args, "--config", file, "--format", "json"], { env }));
  writeFileSync(file, JSON.stringify((isFull ? fullConfigOf : configOf)(outside.url, storeUrl)));
  const server = await startAuthz(file, { cli, env, args: ["--standalone"] });
  const given = await (isFull ? fillAll : fill)(`http://${server.http}`, command).finally(() => server.stop());
  writeFileSync(join(output, `${kind}.json`), `${JSON.stringify(given, null, 2)}\n`);
  writeFileSync(join(output, `${kind}.sql`), `${dump().join("\n")}\n`);
}

try {
  mkdirSync(output, { recursive: true });
  const file = join(folder, "state.db");
  await record("sqlite", `sqlite:${file}`, () => dumpSqlite(file));
  await record("postgres", postgres.url, () => dumpPostgres(postgres.url));
} finally {
  outside.close();
  await postgres.end();
  rmSync(folder, { recursive: true, force: true });
}
