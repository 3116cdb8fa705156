import { isJsonObject, type JsonObject } from "./json.js";
import { undiciFetch } from "./outbound.js";

const TIMEOUT_MS = 3000;
const MAX_BYTES = 1024 * 1024;

export class BadStatus extends Error {
  readonly status: number;

  constructor(url: string, status: number) {
    super(`${url}: status ${status}`);
    this.status = status;
  }
}

type Body = AsyncIterable<Uint8Array> | Uint8Array[];

export async function readText(body: Body, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > maxBytes) throw new Error(`more than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

export async function readJsonObject(body: Body, maxBytes: number): Promise<JsonObject> {
  const value: unknown = JSON.parse(await readText(body, maxBytes));
  if (!isJsonObject(value)) throw new Error("not a JSON object");
  return value;
}

export function describeFetchFault(url: string, { message, cause, code }: NodeJS.ErrnoException): Error {
  return new Error(`${url}: ${(cause as Error | undefined)?.message || message || code}`);
}

/** Fetches a JSON object from a configured party, bounded in time and size. Redirects are not followed. */
export async function fetchJson(
  url: string,
  signal = AbortSignal.timeout(TIMEOUT_MS),
  headers = {},
): Promise<JsonObject> {
  try {
    const response = await undiciFetch(url, {
      headers: { accept: "application/json", ...headers },
      redirect: "manual",
      signal,
    });
    if (response.status !== 200) {
      await response.body?.cancel();
      throw new BadStatus(url, response.status);
    }
    return await readJsonObject(response.body ?? [], MAX_BYTES);
  } catch (fault) {
    throw fault instanceof BadStatus ? fault : describeFetchFault(url, fault as Error);
  }
}

/** An issuer's metadata, from its OpenID or its RFC 8414 location. */
export async function fetchIssuerMetadata(issuer: string): Promise<JsonObject> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, "");
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const metadata = await fetchJson(`${origin}${path}/.well-known/openid-configuration`, signal).catch((first) =>
    fetchJson(`${origin}/.well-known/oauth-authorization-server${path}`, signal).catch(() => Promise.reject(first)),
  );
  // RFC 8414, section 3.3.
  if (metadata.issuer !== issuer) {
    throw new Error(`its metadata names the issuer ${JSON.stringify(metadata.issuer)}; the two must be identical`);
  }
  return metadata;
}
