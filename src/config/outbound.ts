import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { compileProxies } from "../base/outbound/proxies.js";
import { error, type Problem, warning } from "./problems.js";
import type { OutboundConfig } from "./schema/outbound.js";
import type { Env } from "./source.js";
import type { ExpansionContext } from "./variables.js";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** The path is private, so that two copies of a configuration compare as equal wherever each lies. */
class CaFile {
  readonly pem: string;
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
    this.pem = readCertificates(path);
  }

  get path(): string {
    return this.#path;
  }
}

function readText(path: string): string {
  try {
    return readFileSync(path, "latin1");
  } catch (fault) {
    const { code, message } = fault as NodeJS.ErrnoException;
    throw new Error(`${path} cannot be read: ${code === "ENOENT" ? "there is no such file" : message}`);
  }
}

/** Node skips a damaged certificate, and all after it, in silence. Anything else in the file is left behind. */
function readCertificates(path: string): string {
  const text = readText(path);
  const blocks = text.match(CERTIFICATE) ?? [];
  if (blocks.length < text.split("-----BEGIN CERTIFICATE-----").length - 1) {
    throw new Error(`a certificate in ${path} is cut short`);
  }
  if (blocks.length === 0) {
    throw new Error(`${path} holds no PEM certificate; convert a DER file with: openssl x509 -inform der -in FILE`);
  }
  const certificates = blocks.map((block, index) => {
    try {
      return new X509Certificate(block).toString();
    } catch {
      throw new Error(`certificate ${index + 1} in ${path} is damaged`);
    }
  });
  return certificates.join("");
}

/** The warning for a proxy variable that is set and not obeyed. It never quotes the value. */
export function unusedProxy(outbound: OutboundConfig | undefined, env: Env): string | undefined {
  const variable = ["HTTPS_PROXY", "https_proxy"].find((name) => env[name]?.trim());
  if (outbound || !variable) return undefined;
  return `${variable} is set, but requests go direct; add "outbound": { "proxy": "env" } to use it, or "outbound": {} to stay direct`;
}

/** Reads `caFile` into `ca`, and checks the variables that `proxy` refers to. */
export function readOutbound(
  outbound: OutboundConfig | undefined,
  { folder, env, onFile }: ExpansionContext,
): Problem[] {
  const unused = unusedProxy(outbound, env);
  if (unused) return [warning(["outbound"], unused)];
  const problems: Problem[] = [];
  try {
    compileProxies(outbound?.proxy, env);
  } catch (fault) {
    problems.push(error(["outbound", "proxy"], (fault as Error).message));
  }
  if (!outbound?.caFile) return problems;
  const caFile = resolve(folder, outbound.caFile);
  onFile?.(caFile);
  try {
    outbound.ca = new CaFile(caFile);
  } catch (fault) {
    problems.push(error(["outbound", "caFile"], (fault as Error).message));
  }
  return problems;
}
