import type { SecureVersion } from "node:tls";
import { oneOf, PostgresUrlError } from "./syntax.js";

type Keywords = ReadonlyMap<string, string>;

export interface PostgresTls {
  /** The ways to connect, in the order in which they are tried. */
  readonly transports: readonly ("tls" | "plain")[];
  /** `chain`: who signed the certificate. `full`: its name too. */
  readonly verify: "nothing" | "chain" | "full";
  /** A file, or `system`. Absent: what Node trusts. */
  readonly rootCert: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
  readonly passphrase: string | undefined;
  readonly crl: string | undefined;
  readonly minVersion: SecureVersion | undefined;
  readonly maxVersion: SecureVersion | undefined;
  readonly negotiation: "postgres" | "direct";
  readonly channelBinding: "disable" | "prefer" | "require";
}

type Protection = Pick<PostgresTls, "transports" | "verify">;

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"] as const;
const VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;
const MODE_OF_SSL = { true: "verify-full", 1: "verify-full", false: "disable", 0: "disable", "no-verify": "no-verify" };
const IMPLY_TLS = ["sslrootcert", "sslcert", "sslkey"];

const VERIFIED: Protection = { transports: ["tls"], verify: "full" };
const OPPORTUNISTIC: Protection = { transports: ["tls", "plain"], verify: "nothing" };

/** What a URL with no `sslmode` says in other ways. It goes before PGSSLMODE. */
function impliedMode(written: Keywords): string | undefined {
  if (IMPLY_TLS.some((name) => written.has(name))) return "verify-full";
  const ssl = oneOf(written, "ssl", Object.keys(MODE_OF_SSL) as `${keyof typeof MODE_OF_SSL}`[]);
  if (ssl) return MODE_OF_SSL[ssl];
  return written.get("sslnegotiation") === "direct" ? "verify-full" : undefined;
}

/**
 * As psql, except that whatever node-postgres verifies is verified. A failed check never leads to a weaker try, since
 * whoever is in the middle can make it fail. `written` is what the URL itself says, and `all` has the variables too.
 */
function protectionOf(written: Keywords, all: Keywords): Protection {
  const isWritten = written.has("sslmode");
  const named = written.get("sslmode") ?? impliedMode(written) ?? all.get("sslmode");
  const mode = oneOf(new Map(named ? [["sslmode", named]] : []), "sslmode", MODES);
  const asPsql = oneOf(written, "uselibpqcompat", ["true", "false"]) === "true" && isWritten;
  const rootCert = all.get("sslrootcert");
  // Anyone can have a certificate from a public authority, so under those only the name proves anything.
  const byAuthority: Protection = rootCert && rootCert !== "system" ? { ...VERIFIED, verify: "chain" } : VERIFIED;
  switch (mode) {
    case undefined:
      return rootCert === "system" ? VERIFIED : OPPORTUNISTIC;
    case "disable":
      return { transports: ["plain"], verify: "nothing" };
    case "allow":
      return isWritten ? VERIFIED : { transports: ["plain", "tls"], verify: "nothing" };
    case "prefer":
      return asPsql && rootCert !== "system" ? OPPORTUNISTIC : VERIFIED;
    case "require":
      if (!asPsql) return VERIFIED;
      return rootCert ? byAuthority : { transports: ["tls"], verify: "nothing" };
    case "no-verify":
      if (asPsql) throw new PostgresUrlError("sslmode=no-verify does not go with uselibpqcompat");
      return { transports: ["tls"], verify: "nothing" };
    case "verify-ca":
      return byAuthority;
    case "verify-full":
      return VERIFIED;
  }
}

export function tlsOf(written: Keywords, all: Keywords): PostgresTls {
  const { transports, verify } = protectionOf(written, all);
  const channelBinding = oneOf(all, "channel_binding", ["disable", "prefer", "require"]) ?? "disable";
  const negotiation = oneOf(all, "sslnegotiation", ["postgres", "direct"]) ?? "postgres";
  const needsTls =
    (channelBinding === "require" && "channel_binding=require") ||
    (negotiation === "direct" && "sslnegotiation=direct");
  if (needsTls && !transports.includes("tls")) throw new PostgresUrlError(`${needsTls} needs TLS, but sslmode is off`);
  oneOf(all, "sslsni", ["1"]);
  oneOf(all, "gssencmode", ["disable", "prefer"]);
  return {
    transports: needsTls ? ["tls"] : transports,
    verify,
    rootCert: all.get("sslrootcert"),
    cert: all.get("sslcert"),
    key: all.get("sslkey"),
    passphrase: all.get("sslpassword"),
    crl: all.get("sslcrl"),
    minVersion: oneOf(all, "ssl_min_protocol_version", VERSIONS),
    maxVersion: oneOf(all, "ssl_max_protocol_version", VERSIONS),
    negotiation,
    channelBinding,
  };
}
