import type { Agent } from "node:http";
import type * as Undici from "undici";
import { childVariables } from "./outbound/child-variables.js";
import { Exchange, type ExchangeResponse } from "./outbound/exchange.js";
import { bareHost } from "./outbound/no-proxy.js";
import { NodeAgent } from "./outbound/node-agent.js";
import { type ClientTls, Pools } from "./outbound/pools.js";
import { compileProxies, type ProxyChooser } from "./outbound/proxies.js";
import type { Environment, OutboundSettings } from "./outbound/settings.js";
import { undici } from "./outbound/undici.js";
import { untilAborted } from "./until-aborted.js";

export type OutboundOptions = Omit<NonNullable<Parameters<typeof Undici.request<null>>[1]>, "dispatcher" | "signal"> & {
  signal?: AbortSignal | undefined;
};
export type OutboundResponse = Undici.Dispatcher.ResponseData;

/** A way to make one request: `outboundRequest`, or one that first checks where the request would go. */
export type Send = (url: URL, options: OutboundOptions) => Promise<OutboundResponse>;

interface InForce {
  readonly settings: OutboundSettings;
  readonly env: Environment;
  readonly chooseProxy: ProxyChooser;
  pools?: Pools;
}

/** One for the process, as the proxy variables are. */
let inForce: InForce = { settings: {}, env: process.env, chooseProxy: compileProxies(undefined, {}) };

function pools(): Pools {
  inForce.pools ??= new Pools(inForce.settings, inForce.env, inForce.chooseProxy);
  return inForce.pools;
}

function fingerprint({ proxy, ca, resolveAtProxy }: OutboundSettings): string {
  return JSON.stringify([proxy, ca?.path, ca?.pem, resolveAtProxy]);
}

/** Later requests follow these settings. Those under way end on the connections that they have. */
export function configureOutbound(settings: OutboundSettings, env: Environment = process.env): void {
  if (env === inForce.env && fingerprint(settings) === fingerprint(inForce.settings)) return;
  const previous = inForce.pools;
  inForce = { settings, env, chooseProxy: compileProxies(settings.proxy, env) };
  void previous?.close();
}

/** undici's `request`. It has no time limit but the caller's signal, follows no redirect and decompresses nothing. */
export async function outboundRequest(url: string | URL, options: OutboundOptions = {}): Promise<OutboundResponse> {
  // undici heeds a signal only once it has a connection, which a proxy or a firewall can put off.
  return untilAborted(undici().request(url, { ...options, dispatcher: pools().dispatcher }), options.signal);
}

export interface ExchangeRequest {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string | undefined;
  readonly signal: AbortSignal;
  /** Called once there is a connection, before the request is written to it. */
  readonly onSend?: (() => void) | undefined;
}

/** As `outboundRequest`, at less cost. The caller reads the body, or destroys it. */
export function outboundExchange(
  url: URL,
  { method, headers, body, signal, onSend }: ExchangeRequest,
): Promise<ExchangeResponse> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = { origin: url.origin, path: url.pathname + url.search, method, headers, body };
    pools().dispatcher.dispatch(request, new Exchange(signal, resolve, reject, onSend));
  });
}

/** Whether requests for this URL go through a proxy that the operator trusts to look up its host. */
export function isResolvedAtProxy(url: URL): boolean {
  const isListed = inForce.settings.resolveAtProxy?.includes(bareHost(url)) ?? false;
  return isListed && inForce.chooseProxy(url) !== undefined;
}

/** As `outboundRequest`, for an https URL, on a connection of its own to one of these addresses, behind a proxy too. */
export async function pinnedRequest(
  url: URL,
  addresses: readonly string[],
  options: OutboundOptions,
): Promise<OutboundResponse> {
  if (url.protocol !== "https:") throw new Error("only an https URL can be pinned to addresses");
  const dispatcher = pools().pinnedTo(url, addresses);
  try {
    return await untilAborted(undici().request(url, { ...options, dispatcher }), options.signal);
  } finally {
    dispatcher.close().catch(() => {});
  }
}

/** Each request of a fetch, redirected ones included, goes to the pools that are in force when it is sent. */
const currentDispatcher = {
  dispatch: (request, handler) => pools().dispatcher.dispatch(request, handler),
} as Pick<Undici.Dispatcher, "dispatch"> as Undici.Dispatcher;

/** undici's `fetch`, which decompresses. It takes and returns the package's own classes. */
export function undiciFetch(url: string, init: Undici.RequestInit): Promise<Undici.Response> {
  return undici().fetch(url, { ...init, dispatcher: currentDispatcher });
}

/** A `fetch` for libraries that need one. It takes and returns the global classes, which they test for. */
export const outboundFetch: typeof globalThis.fetch = async (input, init) => {
  const request = new Request(input, init);
  const response = await undiciFetch(request.url, {
    method: request.method,
    headers: [...request.headers],
    body: request.body && (await request.arrayBuffer()),
    redirect: request.redirect,
    signal: init?.signal ?? (input instanceof Request ? input.signal : undefined),
  });
  const { status, statusText, url, redirected } = response;
  const body = response.body as ReadableStream | null;
  const converted = new Response(body, { status, statusText, headers: [...response.headers] });
  return Object.defineProperties(converted, { url: { value: url }, redirected: { value: redirected } });
};

/** An agent for a library that calls `node:http` or `node:https` itself, for requests to this origin. */
export function outboundNodeAgent(target: URL, tls: ClientTls): Agent {
  return new NodeAgent(target, tls, pools);
}

/** The variables with which a stdio server reaches the network as this process does. */
export function childEnvironment(): Record<string, string> {
  return childVariables(inForce.settings, inForce.env);
}
