import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type SecureContext } from "node:tls";
import { nodeRoots, systemRoots } from "../../base/outbound/roots.js";
import type { PostgresTls } from "../../config/postgres-url/tls.js";

function read(parameter: string, file: string | undefined): string | undefined {
  try {
    return file && readFileSync(file, "utf8");
  } catch (fault) {
    throw new Error(`the file of ${parameter} cannot be read: ${(fault as NodeJS.ErrnoException).code}`);
  }
}

function authorities({ verify, rootCert }: PostgresTls): string | undefined {
  if (verify === "nothing") return undefined;
  if (rootCert === "system") return [systemRoots(process.env), ...nodeRoots(process.env)].join("\n");
  const text = read("sslrootcert", rootCert);
  // Given an empty text, Node would trust the public authorities.
  if (text?.includes("CERTIFICATE-----") === false) throw new Error("the file of sslrootcert has no PEM certificate");
  return text;
}

/** Parsing a bundle of authorities takes tens of milliseconds, which is too long to spend on each connection. */
let latest: { readonly inputs: string; readonly context: SecureContext } | undefined;

/** The files are read each time, so that renewed ones take effect. */
export function secureContextOf(tls: PostgresTls): SecureContext {
  const { passphrase, minVersion, maxVersion } = tls;
  const files = { ca: authorities(tls), cert: read("sslcert", tls.cert), key: read("sslkey", tls.key) };
  const options = { ...files, crl: read("sslcrl", tls.crl), passphrase, minVersion, maxVersion };
  const inputs = JSON.stringify(options);
  try {
    if (latest?.inputs !== inputs) latest = { inputs, context: createSecureContext(options) };
  } catch (fault) {
    throw new Error(`sslcert, sslkey, sslpassword or sslcrl cannot be used: ${(fault as Error).message}`);
  }
  return latest.context;
}

export function tlsOptions({ verify }: PostgresTls, secureContext: SecureContext, host: string): ConnectionOptions {
  return {
    secureContext,
    ...(isIP(host) ? {} : { servername: host }),
    rejectUnauthorized: verify !== "nothing",
    checkServerIdentity: (_, certificate) => (verify === "full" ? checkServerIdentity(host, certificate) : undefined),
  };
}

export const offersNoTls = ({ message }: Error): boolean => message.includes("does not support SSL");

/** What to change in the URL, for a fault that its TLS parameters cause. */
export function tlsAdvice(fault: NodeJS.ErrnoException, tls: PostgresTls): string | undefined {
  const { code = "" } = fault;
  if (offersNoTls(fault)) {
    return tls.channelBinding === "require"
      ? "channel_binding=require needs TLS"
      : "for a server with no TLS, write sslmode=disable";
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return "to check only who signed it, write sslmode=verify-ca and give sslrootcert a file";
  }
  if (!/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_SIGNATURE|CERT_UNTRUSTED/.test(code)) return undefined;
  return "give sslrootcert the file of the server's authority, or write sslmode=no-verify to encrypt with no check";
}
