import { isIP } from "node:net";
import type { Env } from "../source.js";
import { foreignNames, withVariables } from "./keywords.js";
import { keywordsOf, oneOf, PostgresUrlError } from "./syntax.js";
import { type PostgresTls, tlsOf } from "./tls.js";

export interface PostgresServer {
  /** A name, an address, or the folder of a socket. */
  readonly host: string;
  /** Where to connect, in place of looking `host` up. */
  readonly address: string | undefined;
  readonly port: number | undefined;
}

export interface PostgresTarget {
  readonly servers: readonly PostgresServer[];
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly options: string | undefined;
  readonly applicationName: string | undefined;
  /** For each server. */
  readonly connectTimeoutMs: number | undefined;
  readonly tls: PostgresTls;
  /** The names of the parameters that have no effect. */
  readonly ignored: readonly string[];
}

/** libpq's own lower bound. */
const MIN_CONNECT_SECONDS = 2;

function portOf(text: string | undefined): number | undefined {
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw new PostgresUrlError("port must be a number from 1 to 65535");
}

function serversOf(keywords: ReadonlyMap<string, string>): PostgresServer[] {
  const list = (name: string): string[] => keywords.get(name)?.split(",") ?? [];
  const [hosts, addresses, ports] = [list("host"), list("hostaddr"), list("port")];
  const length = hosts.length || addresses.length || 1;
  if (addresses.some((address) => address && !isIP(address)) || (addresses.length > 0 && addresses.length !== length)) {
    throw new PostgresUrlError("hostaddr must have one IP address for each host");
  }
  if (ports.length > 1 && ports.length !== length) throw new PostgresUrlError("port must be one, or one for each host");
  return Array.from({ length }, (_, n) => ({
    host: hosts[n] || addresses[n] || "localhost",
    address: addresses[n] || undefined,
    port: portOf(ports[ports.length > 1 ? n : 0]),
  }));
}

function connectTimeoutOf(text = "0"): number | undefined {
  if (!/^-?\d{1,6}$/.test(text)) throw new PostgresUrlError("connect_timeout must be a whole number of seconds");
  return Number(text) > 0 ? Math.max(Number(text), MIN_CONNECT_SECONDS) * 1000 : undefined;
}

/** Reads a URL as psql does, or throws a `PostgresUrlError` that names the parameter. */
export function parsePostgresUrl(url: string, env: Env): PostgresTarget {
  const written = keywordsOf(url);
  const ignored = foreignNames(written);
  const all = withVariables(written, env);
  // Only a server that takes writes is ever used, so each of these comes to the same.
  oneOf(all, "target_session_attrs", ["any", "read-write", "primary"]);
  oneOf(all, "load_balance_hosts", ["disable", "random"]);
  return {
    servers: serversOf(all),
    user: all.get("user"),
    password: all.get("password"),
    database: all.get("dbname"),
    options: all.get("options"),
    applicationName: all.get("application_name") ?? all.get("fallback_application_name"),
    connectTimeoutMs: connectTimeoutOf(all.get("connect_timeout")),
    tls: tlsOf(written, all),
    ignored,
  };
}

export function describeServer({ host, port }: PostgresServer): string {
  return `${isIP(host) === 6 ? `[${host}]` : host}${port ? `:${port}` : ""}`;
}
