import { describeFetchFault, readText } from "../fetch-json.js";
import type { JsonObject } from "../json.js";
import { outboundRequest, type Send } from "../outbound.js";
import { parseJsonObject, withoutBlanks } from "../token-request.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 1024 * 1024;
const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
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

/** Each redirect is a request of its own, so `send` sees every address. */
async function get(url: string, send: Send): Promise<{ status: number; text: string }> {
  const headers = { accept: "application/json", "user-agent": "mcp-authz" };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  let target = new URL(url);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await send(target, { headers, signal });
    const text = await readText(response.body, MAX_BYTES).catch(() => "");
    const { location } = response.headers;
    if (!REDIRECTS.includes(response.statusCode) || typeof location !== "string")
      return { status: response.statusCode, text };
    const next = new URL(location, target);
    if (target.protocol === "https:" && next.protocol !== "https:") throw new Error("it redirects to plain http");
    target = next;
  }
  throw new Error("it redirects too often");
}

/** Nothing where there is no such document. Many sites answer every unknown path with a page, and status 200. */
async function fetchDocument(url: string, send: Send): Promise<JsonObject | undefined> {
  const { status, text } = await get(url, send).catch((fault) => Promise.reject(describeFetchFault(url, fault)));
  if (status >= 500 && status !== 502) throw new BrokenLocation(`${url}: status ${status}`);
  const document = status < 300 ? parseJsonObject(text) : undefined;
  return document && withoutBlanks(document);
}

/** The first document that has this field. A server's error counts only if no other location has one. */
async function firstDocument(urls: readonly string[], field: string, send: Send): Promise<JsonObject | undefined> {
  let broken: BrokenLocation | undefined;
  for (const url of new Set(urls)) {
    try {
      const document = await fetchDocument(url, send);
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
export async function discoverResource(
  serverUrl: string,
  metadataUrl?: string,
  send: Send = outboundRequest,
): Promise<ProtectedResource> {
  const url = new URL(serverUrl);
  const root = `${url.origin}/.well-known/oauth-protected-resource`;
  const urls = [...textsOf(metadataUrl), `${root}${withoutSlash(url.pathname)}${url.search}`, root];
  const document = await firstDocument(urls, "resource", send).catch((fault) => {
    if (!(fault instanceof BrokenLocation)) throw fault;
    return undefined;
  });
  const named = textsOf(document?.resource);
  const resource = named.find((each) => covers(each, url)) ?? named[0];
  const [authorizationServer] = textsOf(document?.authorization_servers);
  return { resource, authorizationServer, scopes: textsOf(document?.scopes_supported) };
}

function fetchMetadata(issuer: string, send: Send): Promise<JsonObject | undefined> {
  const { origin, pathname } = new URL(issuer);
  const path = withoutSlash(pathname);
  const urls = [
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
    `${origin}${path}/.well-known/openid-configuration`,
  ];
  return firstDocument(urls, "token_endpoint", send);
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
export async function rediscoverServer(
  address: string,
  send: Send = outboundRequest,
): Promise<AuthorizationServer | undefined> {
  const metadata = await fetchMetadata(address, send);
  if (!metadata) return undefined;
  const server = accept(address, metadata);
  if (!server) throw mismatch(address, metadata);
  return server;
}

/** A copy of another issuer's metadata is taken for a referral: that issuer is asked, and the copy is not used. */
export async function discoverServer(
  address: string,
  send: Send = outboundRequest,
): Promise<AuthorizationServer | undefined> {
  const metadata = await fetchMetadata(address, send);
  if (!metadata) return undefined;
  const server = accept(address, metadata);
  if (server) return server;
  const referred = await rediscoverServer(String(metadata.issuer), send).catch(() => undefined);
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
