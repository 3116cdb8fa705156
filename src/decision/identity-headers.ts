import { flattened } from "../base/flattened.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { ASSERTION_HEADER, ASSERTION_LIFETIME_MS, type AssertionSigner } from "../identity/assertion.js";
import type { Identity } from "../identity/provider.js";
import type { Route } from "./routes.js";
import type { Header } from "./types.js";

export const SUBJECT_HEADER = "x-mcp-subject";
export const ROLES_HEADER = "x-mcp-roles";
export const DECISION_HEADER = "x-mcp-decision";
/** For the aggregator: the approvals that Check has claimed for the request's calls. */
export const APPROVALS_HEADER = "x-mcp-approvals";
/** Set on each request whose response may hold a list, and removed from all others. Envoy matches on it. */
export const LIST_FILTER_HEADER = "x-mcp-list-filter";
/**
 * What a gateway's rule for a direct route matches on, so that it leads nowhere while Check is not asked. No client can
 * send it: Envoy removes this header before it picks a route, and itself sets only the value `true`.
 */
const ALLOWED_MARK: Header = ["x-envoy-internal", "allowed-by-mcp-authz"];

/** What would make an MCP server take a request for part of a session, or for one of another method. */
const SESSION_HEADERS = ["mcp-session-id", "last-event-id", "x-http-method-override"];

/** What login proxies set, and so what a server behind Envoy may be used to believing. */
const PROXY_HEADERS = ["user", "groups", "email", "preferred-username", "access-token"].flatMap((name) => [
  `x-forwarded-${name}`,
  `x-auth-request-${name}`,
]);

/** Headers that a decision sets or rests on. CGI-style servers read their twins with `_` for `-` as the same. */
const DECISIVE = [SUBJECT_HEADER, ROLES_HEADER, ASSERTION_HEADER, "mcp-session-id", "mcp-method", "mcp-name"].concat(
  DECISION_HEADER,
  "content-type",
  "content-encoding",
);

const dashed = (name: string): string => name.replaceAll("_", "-");

const TO_ENCODE = /[^ -~]|[%,]|^ | $/gu;

/** Percent-encodes `%`, `,`, all outside printable ASCII, and a space at an end, which HTTP would trim. */
export function encodeHeaderValue(text: string): string {
  return text.search(TO_ENCODE) === -1 ? text : text.toWellFormed().replace(TO_ENCODE, encodeURIComponent);
}

export const encodeRoles = (roles: readonly string[]): string => roles.map(encodeHeaderValue).join(",");

interface Signed {
  readonly route: string;
  readonly peer: string;
  readonly assertion: string;
}

/** Makes the headers that an allowed request travels on with. A caller's assertion is used again for half of its life. */
export class IdentityHeaders {
  readonly #assertions: AssertionSigner;
  /** It is dropped whole, so it holds only callers who are active. */
  #signed = new WeakMap<Identity, Signed>();
  #signedSince = Date.now();

  constructor(assertions: AssertionSigner) {
    this.#assertions = assertions;
  }

  #assertionFor({ id: route, kind }: Route, peer: string, caller: Identity): string {
    const now = Date.now();
    if (Math.abs(now - this.#signedSince) >= ASSERTION_LIFETIME_MS / 2) {
      this.#signed = new WeakMap();
      this.#signedSince = now;
    }
    const known = this.#signed.get(caller);
    if (known?.route === route && known.peer === peer) return known.assertion;
    // A server of its own gets the roles once, in their header: twice would outgrow its limit on headers.
    const named =
      kind === "direct"
        ? { provider: caller.provider, issuer: caller.issuer, subject: caller.subject, roles: [] }
        : caller;
    const assertion = flattened(this.#assertions.sign({ route, peer, caller: named }));
    this.#signed.set(caller, { route, peer, assertion });
    return assertion;
  }

  headers(route: Route, peer: string, caller: Identity | undefined): readonly Header[] {
    const identity = this.#identity(route, peer, caller);
    return route.kind === "direct" && route.markAllowed ? [ALLOWED_MARK, ...identity] : identity;
  }

  #identity(route: Route, peer: string, caller: Identity | undefined): readonly Header[] {
    if (!caller) return [[ASSERTION_HEADER, this.#assertions.sign({ route: route.id, peer })]];
    return [
      [SUBJECT_HEADER, encodeHeaderValue(caller.subject)],
      [ROLES_HEADER, encodeRoles(caller.roles)],
      [ASSERTION_HEADER, this.#assertionFor(route, peer, caller)],
    ];
  }
}

/** Names the headers of a request that must not travel on. */
export class HeaderRemover {
  readonly #loginHeaders: readonly string[];
  readonly #tokenHeaders: readonly string[];
  readonly #usual: readonly string[];
  readonly #credentials: ReadonlySet<string>;
  readonly #guarded: ReadonlySet<string>;

  constructor({ forwarded, oauthAs, jwt }: ServerAuthConfig) {
    this.#loginHeaders = [forwarded?.header ?? "x-forwarded-user", forwarded?.groups_header ?? "x-forwarded-groups"];
    this.#tokenHeaders = ["authorization", ...(jwt?.issuers ?? []).flatMap(({ header }) => header ?? [])];
    const named = [
      ...this.#tokenHeaders,
      ...this.#loginHeaders,
      ...(oauthAs ? [oauthAs.trustedUserHeader, oauthAs.trustedGroupsHeader] : []),
      ...(oauthAs?.trustedEmailHeader ? [oauthAs.trustedEmailHeader] : []),
    ];
    this.#usual = [...new Set([...named, ...named.map(dashed)])];
    this.#credentials = new Set([...this.#usual, ...PROXY_HEADERS]);
    this.#guarded = new Set([...this.#credentials, ...DECISIVE].map(dashed));
  }

  /** The usual ones are named whether seen or not: Envoy can be set to show Check only some headers. */
  removals(
    headers: ReadonlyMap<string, string>,
    caller: Identity | undefined,
    { kind, forwardCredential }: Route,
  ): readonly string[] {
    const seen: string[] = kind === "public" || kind === "api" ? [...SESSION_HEADERS] : [];
    if (kind !== "aggregator" && headers.has(DECISION_HEADER)) seen.push(DECISION_HEADER);
    if (headers.has(LIST_FILTER_HEADER)) seen.push(LIST_FILTER_HEADER);
    if (headers.has(APPROVALS_HEADER)) seen.push(APPROVALS_HEADER);
    for (const name of headers.keys()) {
      if (name === "authorization") continue;
      if (this.#credentials.has(name) || (name.includes("_") && this.#guarded.has(dashed(name)))) seen.push(name);
    }
    if (caller && !forwardCredential && seen.length === 0) return this.#usual;
    const names = new Set([...this.#usual, ...seen]);
    if (!caller) names.add(SUBJECT_HEADER).add(ROLES_HEADER);
    if (forwardCredential) {
      for (const name of this.#tokenHeaders) names.delete(name);
      if (caller?.provider === "forwarded") for (const name of this.#loginHeaders) names.delete(name);
    }
    return [...names];
  }
}
