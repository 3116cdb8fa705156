import { describeFetchFault, readText } from "../../base/fetch-json.js";
import type { JsonObject } from "../../base/json.js";
import { outboundFetch } from "../../base/outbound.js";
import { parseJsonObject, withoutBlanks } from "../../base/token-request.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 1024 * 1024;
const TENANT_TEMPLATE = /\{tenant_?id\}/i;

/** What a backend says of itself (RFC 9728). */
export interface ProtectedResource {
  /** Exactly as written: providers compare it as a text. */
  readonly resource: string | undefined;
  readonly authorizationServer: string | undefined;
  readonly scopes: readonly string[];
}

/** An authorization server's metadata (RFC 8414), once it is known to be that server's. */
export interface AuthorizationServer {
  /** The issuer under which the metadata is found again. */
  readonly address: string;
  /** What it calls itself in its answers. It may hold a tenant template. */
  readonly issuer: string;
  readonly tokenEndpoint: string;
  readonly metadata: JsonObject;
}

/** A server answered one of the well-known locations with an error of its own. */
class BrokenLocation extends Error {}

/** A field that should be a list of texts, and may be one text or null. */
export const textsOf = (value: unknown): string[] =>
  [value].flat().filter((each): each is string => typeof each === "string" && each !== "");

const withoutSlash = (url: string): string => url.replace(/\/$/, "");
const originOf = (url: string): string | undefined => (URL.canParse(url) ? new URL(url).origin : undefined);

/** Nothing where there is no such document. Many sites answer every unknown path with a page, and status 200. */
async function fetchDocument(url: string): Promise<JsonObject | undefined> {
  const init = { headers: { accept: "application/json" }, signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await outboundFetch(url, init).catch((fault) => Promise.reject(describeFetchFault(url, fault)));
  const text = await readText(response.body ?? [], MAX_BYTES).catch(() => "");
  if (url.startsWith("https:") && !response.url.startsWith("https:")) throw new Error(`${url} redirects to plain http`);
  if (response.status >= 500 && response.status !== 502) throw new BrokenLocation(`${url}: status ${response.status}`);
  const document = response.ok ? parseJsonObject(text) : undefined;
  return document && withoutBlanks(document);
}

/** The first document that has this field. A server's error counts only if no other location has one. */
async function firstDocument(urls: readonly string[], field: string): Promise<JsonObject | undefined> {
  let broken: BrokenLocation | undefined;
  for (const url of new Set(urls)) {
    try {
      const document = await fetchDocument(url);
      if (document?.[field] !== undefined) return document;
    } catch (fault) {
      if (!(fault instanceof BrokenLocation)) throw fault;
      broken ??= fault;
    }
  }
  if (broken) throw broken;
  return undefined;
}

/** Whether a token for `resource` is one for the server at `url`: the same origin, and its path or one above. */
export function covers(resource: string, url: URL): boolean {
  if (originOf(resource) !== url.origin) return false;
  return `${withoutSlash(url.pathname)}/`.startsWith(`${withoutSlash(new URL(resource).pathname)}/`);
}

/** `metadataUrl` is the one that the server's challenge named. */
export async function discoverResource(serverUrl: string, metadataUrl?: string): Promise<ProtectedResource> {
  const url = new URL(serverUrl);
  const root = `${url.origin}/.well-known/oauth-protected-resource`;
  const urls = [...textsOf(metadataUrl), `${root}${withoutSlash(url.pathname)}${url.search}`, root];
  const document = await firstDocument(urls, "resource").catch((fault) => {
    if (!(fault instanceof BrokenLocation)) throw fault;
    return undefined;
  });
  const named = textsOf(document?.resource);
  const resource = named.find((each) => covers(each, url)) ?? named[0];
  const [authorizationServer] = textsOf(document?.authorization_servers);
  return { resource, authorizationServer, scopes: textsOf(document?.scopes_supported) };
}

function fetchMetadata(issuer: string): Promise<JsonObject | undefined> {
  const { origin, pathname } = new URL(issuer);
  const path = withoutSlash(pathname);
  const urls = [
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
    `${origin}${path}/.well-known/openid-configuration`,
  ];
  return firstDocument(urls, "token_endpoint");
}

/**
 * RFC 8414, section 3.3, keeps a server from taking another's name while the code goes to a token endpoint of its own.
 * That cannot happen where the name and the endpoint are both on the origin that served the metadata.
 */
function accept(address: string, metadata: JsonObject): AuthorizationServer | undefined {
  const [issuer = address] = textsOf(metadata.issuer);
  const tokenEndpoint = String(metadata.token_endpoint);
  if (withoutSlash(issuer) === withoutSlash(address)) return { address: issuer, issuer, tokenEndpoint, metadata };
  if (originOf(tokenEndpoint) !== originOf(address)) return undefined;
  if (originOf(issuer) === originOf(address)) return { address, issuer, tokenEndpoint, metadata };
  // A template on another origin, as in Entra's first version, is never believed as the name in an answer.
  return TENANT_TEMPLATE.test(issuer) ? { address, issuer: address, tokenEndpoint, metadata } : undefined;
}

function mismatch(address: string, { issuer }: JsonObject): Error {
  return new Error(`the metadata of ${address} names the issuer ${JSON.stringify(issuer)}, which does not confirm it`);
}

/** The metadata of this issuer and of no other, for a token that it gave. Nothing if it has none. */
export async function rediscoverServer(address: string): Promise<AuthorizationServer | undefined> {
  const metadata = await fetchMetadata(address);
  if (!metadata) return undefined;
  const server = accept(address, metadata);
  if (!server) throw mismatch(address, metadata);
  return server;
}

/** A copy of another issuer's metadata is taken for a referral: that issuer is asked, and the copy is not used. */
export async function discoverServer(address: string): Promise<AuthorizationServer | undefined> {
  const metadata = await fetchMetadata(address);
  if (!metadata) return undefined;
  const server = accept(address, metadata);
  if (server) return server;
  const referred = await rediscoverServer(String(metadata.issuer)).catch(() => undefined);
  if (!referred) throw mismatch(address, metadata);
  return referred;
}

/** Whether the `iss` of an authorization response (RFC 9207) names this server. */
export function isIssuedBy({ issuer, address }: AuthorizationServer, iss: string): boolean {
  const given = withoutSlash(iss);
  if (given === withoutSlash(issuer) || given === withoutSlash(address)) return true;
  const [before = "", after] = withoutSlash(issuer).split(TENANT_TEMPLATE);
  if (after === undefined || !given.startsWith(before) || !given.endsWith(after)) return false;
  return /^[\w.-]+$/.test(given.slice(before.length, given.length - after.length));
}
