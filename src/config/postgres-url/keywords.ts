import { distance } from "fastest-levenshtein";
import type { Env } from "../source.js";
import { PostgresUrlError } from "./syntax.js";

/** What stands in for a keyword that the URL lacks. */
const VARIABLES = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  channel_binding: "PGCHANNELBINDING",
  sslmode: "PGSSLMODE",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
};

const READ = [
  ...Object.keys(VARIABLES),
  "fallback_application_name",
  "load_balance_hosts",
  "gssencmode",
  "ssl",
  "sslpassword",
  "sslsni",
  "ssl_min_protocol_version",
  "ssl_max_protocol_version",
  "uselibpqcompat",
];

/** These change nothing for short-lived connections that speak UTF-8. The last two are in Supabase's URLs. */
const NEEDLESS = [
  "client_encoding",
  "keepalives",
  "keepalives_idle",
  "keepalives_interval",
  "keepalives_count",
  "tcp_user_timeout",
  "sslcompression",
  "pgbouncer",
  "supa",
];

/** libpq's other keywords, and any name that looks like a protection. */
const UNSUPPORTED = /^(ssl|tls|gss|krb|require|oauth_|scram_|(service|passfile|replication)$)/i;

const simplified = (name: string): string => name.toLowerCase().replaceAll(/[_-]/g, "");

/** The names that are some other driver's, and have no effect. Throws for one that would be missed. */
export function foreignNames(keywords: ReadonlyMap<string, string>): string[] {
  const unknown = [...keywords.keys()].filter((name) => !READ.includes(name) && !NEEDLESS.includes(name));
  for (const name of unknown) {
    const meant = READ.find((known) => distance(simplified(name), simplified(known)) <= (known.length > 6 ? 1 : 0));
    if (meant) throw new PostgresUrlError(`the parameter ${name} is not known; did you mean ${meant}?`);
    if (UNSUPPORTED.test(name)) throw new PostgresUrlError(`the parameter ${name} is not supported`);
  }
  return unknown;
}

export function withVariables(keywords: ReadonlyMap<string, string>, env: Env): Map<string, string> {
  const defaults = Object.entries(VARIABLES).flatMap(([name, variable]) => {
    const value = env[variable];
    return value ? [[name, value] as const] : [];
  });
  return new Map([...defaults, ...keywords]);
}
