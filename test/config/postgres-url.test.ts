import fc from "fast-check";
import pg from "pg";
import { describe, expect, it, vi } from "vitest";
import { parsePostgresUrl } from "../../src/config/postgres-url/parse.js";
import { PostgresUrlError } from "../../src/config/postgres-url/syntax.js";
import { describeLocation } from "../../src/store/location.js";
import { selfSigned } from "../support/certificate.js";
import { errorsOf, load } from "../support/config.js";

// Nothing here connects.
const parse = (url, env = {}) => parsePostgresUrl(url, env);
const BASE = "postgres://ana:the-password@db.example/mcp";
const VERIFIED = { transports: ["tls"], verify: "full" };

describe("the parts of a URL", () => {
  it.each([
    [
      "postgres://a:1,b,[::1]:3/mcp",
      [
        { host: "a", port: 1 },
        { host: "b", port: undefined },
        { host: "::1", port: 3 },
      ],
    ],
    [
      "postgresql:///mcp?host=a,b&port=7",
      [
        { host: "a", port: 7 },
        { host: "b", port: 7 },
      ],
    ],
    ["postgres://u:p@/mcp?host=/cloudsql/project:region:instance", [{ host: "/cloudsql/project:region:instance" }]],
    ["postgres://%2Frun%2Fdb:7/mcp", [{ host: "/run/db", port: 7 }]],
    ["postgres://a:7?hostaddr=192.0.2.1&user=ana@corp", [{ host: "a", address: "192.0.2.1", port: 7 }]],
  ])("finds the servers of %s", (url, servers) => {
    expect(parse(url).servers).toMatchObject(servers);
  });

  it.each([
    ["postgres://ana@server:p%40ss@h/mcp", { user: "ana@server", password: "p@ss" }],
    ["postgres://ana:a#b?c:d 100%@h/mcp", { password: "a#b?c:d 100%", database: "mcp" }],
    ["postgres://h/mcp?password=a+b=&dbname=other", { password: "a+b=", database: "other" }],
    ["postgres://h/?options=-c+search_path%3Dauthz", { options: "-c search_path=authz", database: undefined }],
    ["postgres://h?connect_timeout=1", { connectTimeoutMs: 2000 }],
    ["postgres://h?connect_timeout=0", { connectTimeoutMs: undefined }],
  ])("reads %s", (url, parts) => {
    expect(parse(url)).toMatchObject(parts);
  });

  it("takes from the variables only what the URL lacks", () => {
    const env = { PGHOST: "a,b", PGPORT: "7", PGUSER: "ben", PGPASSWORD: "p", PGDATABASE: "other", PGAPPNAME: "app" };
    expect(parse("postgres://ana@/mcp", env)).toMatchObject({
      servers: [
        { host: "a", port: 7 },
        { host: "b", port: 7 },
      ],
      user: "ana",
      password: "p",
      database: "mcp",
      applicationName: "app",
    });
  });

  it("gives back any encoded user, password and database", () => {
    const text = fc.string({ unit: "grapheme", minLength: 1 });
    fc.assert(
      fc.property(text, text, text, (user, password, database) => {
        const [u, p, d] = [user, password, database].map(encodeURIComponent);
        expect(parse(`postgres://${u}:${p}@h/${d}`)).toMatchObject({ user, password, database });
      }),
    );
  });
});

describe("what hosted providers hand out", () => {
  it.each([
    [
      "Neon",
      "sslmode=require&channel_binding=require&options=endpoint%3Dep-1",
      { ...VERIFIED, channelBinding: "require" },
    ],
    ["Supabase", "sslmode=require&supa=base-pooler.x&pgbouncer=true", VERIFIED],
    ["RDS", "sslmode=verify-full&sslrootcert=global-bundle.pem", { ...VERIFIED, rootCert: "global-bundle.pem" }],
    ["Azure", "sslmode=require", VERIFIED],
    ["Cloud SQL", "sslmode=verify-ca&sslrootcert=ca.pem&sslcert=c.pem&sslkey=k.pem", { verify: "chain", key: "k.pem" }],
  ])("reads the parameters of %s", (_provider, query, tls) => {
    expect(parse(`${BASE}?${query}`)).toMatchObject({ tls, ignored: [] });
  });
});

it("verifies a certificate wherever node-postgres does", () => {
  const { certFile } = selfSigned();
  const modes = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"];
  const parameters = fc.record(
    {
      sslmode: fc.constantFrom(...modes),
      ssl: fc.constantFrom("true", "1", "0", "no-verify"),
      sslrootcert: fc.constant(certFile),
      sslcert: fc.constant(certFile),
      sslnegotiation: fc.constant("direct"),
      uselibpqcompat: fc.constant("true"),
    },
    { requiredKeys: [] },
  );
  const unlessRefused = (read) => {
    try {
      return read();
    } catch {
      return undefined;
    }
  };
  vi.spyOn(process, "emitWarning").mockReturnValue();
  fc.assert(
    fc.property(parameters, fc.constantFrom("", ...modes), (query, PGSSLMODE) => {
      const url = `${BASE}?${new URLSearchParams(query)}`;
      vi.stubEnv("PGSSLMODE", PGSSLMODE);
      const theirs = unlessRefused(() => new pg.Client(url).ssl);
      const ours = unlessRefused(() => parse(url, { PGSSLMODE }).tls);
      fc.pre(Boolean(ours && theirs) && theirs.rejectUnauthorized !== false);
      expect(ours.transports).toEqual(["tls"]);
      expect(ours.verify).not.toBe("nothing");
    }),
    { numRuns: 400 },
  );
  vi.unstubAllEnvs();
});

describe("a configuration", () => {
  it.each([
    ["sslmode=required", "sslmode"],
    ["sslMode=require", "sslMode"],
    ["sslmod=require", "sslmod"],
    ["channelBinding=require", "channelBinding"],
    ["channel_binding=yes", "channel_binding"],
    ["channel_binding=require&sslmode=disable", "channel_binding"],
    ["target_session_attrs=standby", "target_session_attrs"],
    ["gssencmode=require", "gssencmode"],
    ["require_auth=scram-sha-256", "require_auth"],
    ["service=main", "service"],
    ["connect_timeout=soon", "connect_timeout"],
    ["port=1,2", "port"],
    ["port=70000", "port"],
    ["hostaddr=name", "hostaddr"],
  ])("is refused for %s, by the parameter's name", (query, name) => {
    const errors = JSON.stringify(errorsOf({ store: { url: `${BASE}?${query}` } }));
    expect(errors).toMatch(new RegExp(`store\\.url.*${name}`));
    expect(errors).not.toContain("the-password");
  });

  it("loads with another driver's parameter, and says that it has no effect", () => {
    expect(load({ store: { url: `${BASE}?schema=public` } }).warnings).toContainEqual(
      expect.objectContaining({ path: "store.url", message: "the parameter schema has no effect" }),
    );
  });
});

describe("what people are shown", () => {
  it("names every server and the database", () => {
    const postgres = "postgres://ana:the-password@a:1,[::1]:2/mcp?sslpassword=the-password";
    expect(describeLocation({ postgres })).toBe("PostgreSQL at a:1,[::1]:2/mcp");
  });

  it("has no part of a password whose special characters were not encoded", () => {
    const password = fc.array(fc.constantFrom("SECRET", "1", ..."/?#:%,[]& "), { minLength: 1, maxLength: 6 });
    fc.assert(
      fc.property(password, (parts) => {
        const postgres = `postgres://ana:${parts.join("")}@db.example/mcp`;
        let shown = describeLocation({ postgres });
        try {
          shown += parse(postgres).ignored;
        } catch (fault) {
          expect(fault).toBeInstanceOf(PostgresUrlError);
          shown += fault.message;
        }
        expect(shown).not.toContain("SECRET");
      }),
      { numRuns: 500 },
    );
  });
});
