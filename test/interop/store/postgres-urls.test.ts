import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { startPostgres } from "../../../scripts/lib/databases.mjs";
import { admin, startRelay } from "../../../scripts/lib/postgres-servers.mjs";
import { selfSigned } from "../../support/certificate.js";
import { tempFolder, writeConfig } from "../../support/config.js";
import { openDatabase, started } from "../support/postgres.js";

/** Each is its own private authority, and names `localhost` only. */
const [own, stranger, client] = [selfSigned(), selfSigned(), selfSigned()];
const PASSWORD = "the-password";
const RULES = [
  "host all test 127.0.0.1/32 trust",
  "local all test trust",
  "host all scram 127.0.0.1/32 scram-sha-256",
  "host all clear 127.0.0.1/32 password",
  "host all hashed 127.0.0.1/32 md5",
  "hostssl all localhost 127.0.0.1/32 cert",
  "hostssl all tls_only 127.0.0.1/32 trust",
  "hostnossl all plain_only 127.0.0.1/32 trust",
];
const plain = await started(startPostgres());
const secure = await started(
  startPostgres({
    files: {
      "server.crt": own.cert,
      "server.key": own.key,
      "clients.crt": client.cert,
      "pg_hba.conf": RULES.join("\n"),
    },
    settings: { ssl: "on", ssl_ca_file: "clients.crt", unix_socket_directories: "." },
  }),
);
await admin(
  secure,
  `create user scram password '${PASSWORD}'; create user clear password '${PASSWORD}';
   set password_encryption = md5; create user hashed password '${PASSWORD}';
   create user localhost; create user tls_only; create user plain_only`,
);
afterEach(() => vi.unstubAllEnvs());

const FILES = { OWN: own.certFile, STRANGER: stranger.certFile, EMPTY: writeConfig("") };
const urlOf = (query, { user = "test", host = "localhost", server = secure } = {}) =>
  `postgres://${user}@${host}:${server.port}/postgres?hostaddr=127.0.0.1&` +
  query.replace(/OWN|STRANGER|EMPTY/, (name) => FILES[name]);
const transportOf = async (url) =>
  (await openDatabase(url).row("select ssl from pg_stat_ssl where pid = pg_backend_pid()")).ssl ? "tls" : "plain";

describe("a server with a private authority", () => {
  it.each([
    ["", "tls"],
    ["sslmode=disable", "plain"],
    ["sslmode=allow&sslrootcert=OWN", "tls"],
    ["sslmode=prefer&sslrootcert=OWN", "tls"],
    ["sslmode=require&sslrootcert=OWN", "tls"],
    ["sslmode=verify-ca&sslrootcert=OWN", "tls"],
    ["sslmode=verify-full&sslrootcert=OWN", "tls"],
    ["sslmode=no-verify", "tls"],
    ["sslmode=require&uselibpqcompat=true", "tls"],
  ])("is reached with '%s' by %s", async (query, transport) => {
    expect(await transportOf(urlOf(query))).toBe(transport);
  });

  it.each([
    "sslmode=allow",
    "sslmode=prefer",
    "sslmode=require",
    "sslmode=verify-ca",
    "sslmode=verify-full",
    "ssl=true",
    "sslrootcert=system",
    "sslrootcert=STRANGER",
    "sslmode=require&sslrootcert=STRANGER",
    "sslmode=require&sslrootcert=STRANGER&uselibpqcompat=true",
    "sslmode=verify-ca&sslrootcert=STRANGER",
    "sslmode=verify-ca&sslrootcert=EMPTY",
    "sslmode=verify-ca&sslrootcert=OWN.absent",
  ])("is refused with %s, and the message names sslrootcert", async (query) => {
    await expect(transportOf(urlOf(query))).rejects.toThrow("sslrootcert");
  });

  it("is trusted with sslrootcert=system once the system trusts it", async () => {
    vi.stubEnv("SSL_CERT_FILE", own.certFile);
    expect(await transportOf(urlOf("sslrootcert=system"))).toBe("tls");
  });

  it("is verified as PGSSLMODE and PGSSLROOTCERT say", async () => {
    vi.stubEnv("PGSSLMODE", "require");
    await expect(transportOf(urlOf(""))).rejects.toThrow("sslrootcert");
    vi.stubEnv("PGSSLROOTCERT", own.certFile);
    expect(await transportOf(urlOf(""))).toBe("tls");
  });
});

describe("a certificate for another name", () => {
  const byAddress = { host: "127.0.0.1" };

  it.each(["require", "verify-full"])("is refused under %s", async (mode) => {
    await expect(transportOf(urlOf(`sslmode=${mode}&sslrootcert=OWN`, byAddress))).rejects.toThrow("sslmode=verify-ca");
  });

  it("is accepted under verify-ca", async () => {
    expect(await transportOf(urlOf("sslmode=verify-ca&sslrootcert=OWN", byAddress))).toBe("tls");
  });

  it("is refused under verify-ca with the system's authorities", async () => {
    vi.stubEnv("SSL_CERT_FILE", own.certFile);
    await expect(transportOf(urlOf("sslmode=verify-ca&sslrootcert=system", byAddress))).rejects.toThrow("altnames");
  });
});

describe("the choice between TLS and plain text", () => {
  it.each(["", "sslmode=prefer&uselibpqcompat=true"])("falls to plain text with '%s'", async (query) => {
    expect(await transportOf(urlOf(query, { server: plain }))).toBe("plain");
    expect(await transportOf(urlOf(query, { user: "plain_only" }))).toBe("plain");
  });

  it.each(["allow", "prefer", "require", "verify-full", "no-verify"])("never falls under sslmode=%s", async (mode) => {
    await expect(transportOf(urlOf(`sslmode=${mode}`, { server: plain }))).rejects.toThrow("sslmode");
  });

  it("does not ask a server that has no TLS for it at every connection", async () => {
    const relay = await started(startRelay(plain));
    const { dialect, row } = openDatabase(relay.url);
    await row("select 1");
    const before = relay.accepted();
    dialect.dropConnections();
    await row("select 1");
    expect(relay.accepted() - before).toBe(1);
  });

  it("does not fall at a second try either", async () => {
    const { row } = openDatabase(urlOf("sslmode=require", { server: plain }));
    await expect(row("select 1")).rejects.toThrow("sslmode");
    await expect(row("select 1")).rejects.toThrow("sslmode");
  });

  it("rises to TLS under PGSSLMODE=allow only where the server insists", async () => {
    vi.stubEnv("PGSSLMODE", "allow");
    expect([await transportOf(urlOf("")), await transportOf(urlOf("", { user: "tls_only" }))]).toEqual([
      "plain",
      "tls",
    ]);
  });
});

describe("a client certificate", () => {
  const login = (query) => transportOf(urlOf(`sslrootcert=OWN&${query}`, { user: "localhost" }));

  it("logs in, where none does not", async () => {
    expect(await login(`sslcert=${client.certFile}&sslkey=${client.keyFile}`)).toBe("tls");
    await expect(login("")).rejects.toThrow("certificate");
  });

  it("may have a key that sslpassword opens", async () => {
    const locked = join(tempFolder(), "locked.pem");
    execFileSync("openssl", ["pkey", "-in", client.keyFile, "-out", locked, "-aes128", "-passout", "pass:right"]);
    const files = `sslcert=${client.certFile}&sslkey=${locked}`;
    expect(await login(`${files}&sslpassword=right`)).toBe("tls");
    await expect(login(`${files}&sslpassword=wrong`)).rejects.toThrow("sslpassword");
  });
});

describe("channel_binding=require", () => {
  const bound = (user, server = secure) =>
    transportOf(urlOf("channel_binding=require", { user: `${user}:${PASSWORD}`, server }));

  it("connects with SCRAM over TLS", async () => {
    expect(await bound("scram")).toBe("tls");
  });

  it.each(["test", "clear", "hashed"])("refuses the login of %s, which works without it", async (user) => {
    await expect(bound(user)).rejects.toThrow("channel_binding");
    expect(await transportOf(urlOf("channel_binding=prefer", { user: `${user}:${PASSWORD}` }))).toBe("tls");
  });

  it("refuses a server with no TLS", async () => {
    await expect(bound("test", plain)).rejects.toThrow("channel_binding");
  });
});

describe("other parameters", () => {
  it("reach the server", async () => {
    const { row } = openDatabase(urlOf("application_name=gate%20one&options=-c%20search_path%3Dauthz"));
    expect(
      await row("select current_setting('application_name') as name, current_setting('search_path') as path"),
    ).toEqual({ name: "gate one", path: "authz" });
  });

  it.each([
    ["as a parameter", `postgres://test@/postgres?host=${secure.folder}&port=${secure.port}&sslmode=require`],
    ["as the host", `postgres://test@${encodeURIComponent(secure.folder)}:${secure.port}/postgres`],
  ])("name a socket's folder %s", async (_way, url) => {
    expect(await openDatabase(url).row("select inet_client_addr() as address")).toEqual({ address: null });
  });

  it("may all come from variables", async () => {
    const variables = { PGHOST: "127.0.0.1", PGPORT: secure.port, PGUSER: "scram", PGPASSWORD: PASSWORD };
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, String(value));
    expect(await openDatabase("postgres:///postgres").row("select current_user")).toEqual({ current_user: "scram" });
  });

  it("let a slow server have its connect_timeout", async () => {
    const relay = await started(startRelay(plain));
    const connect = (query) => openDatabase(`${relay.url}?${query}`, { timeoutMs: 500 }).row("select 1 as one");
    void relay.stall(1500);
    await expect(connect("")).rejects.toThrow("did not answer");
    expect(await connect("connect_timeout=10&target_session_attrs=read-write")).toEqual({ one: 1 });
  });
});

it("does not show a password that the server refuses", async () => {
  const { message } = await transportOf(urlOf("", { user: "scram:wrong-password" })).catch((fault) => fault);
  expect(message).toContain("password authentication failed");
  expect(message).not.toContain("wrong-password");
});
