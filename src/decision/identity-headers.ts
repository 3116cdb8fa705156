import type { ServerAuthConfig } from "../config/schema/root.js";
import { ASSERTION_HEADER } from "../identity/assertion.js";
import type { Identity } from "../identity/provider.js";
import type { Header } from "./types.js";

const SUBJECT_HEADER = "x-mcp-subject";
const ROLES_HEADER = "x-mcp-roles";

/** What login proxies set, and so what a server behind Envoy may be used to believing. */
const PROXY_HEADERS = ["user", "groups", "email", "preferred-username", "access-token"].flatMap((name) => [
  `x-forwarded-${name}`,
  `x-auth-request-${name}`,
]);

/** Headers that a decision sets or rests on. CGI-style servers read their twins with `_` for `-` as the same. */
const DECISIVE = [SUBJECT_HEADER, ROLES_HEADER, ASSERTION_HEADER, "mcp-session-id", "mcp-method", "mcp-name"].concat(
  "content-type",
  "content-encoding",
);

const dashed = (name: string): string => name.replaceAll("_", "-");

/** Percent-encodes `%`, `,`, all outside printable ASCII, and a space at an end, which HTTP would trim. */
export function encodeHeaderValue(text: string): string {
  return text.toWellFormed().replace(/[^ -~]|[%,]|^ | $/gu, encodeURIComponent);
}

export function identityHeaders({ subject, roles }: Identity): Header[] {
  return [
    [SUBJECT_HEADER, encodeHeaderValue(subject)],
    [ROLES_HEADER, roles.map(encodeHeaderValue).join(",")],
  ];
}

/** Names the headers of a request that must not travel on. */
export class HeaderScrubber {
  readonly #loginHeaders: readonly string[];
  readonly #credentials: ReadonlySet<string>;
  readonly #guarded: ReadonlySet<string>;

  constructor({ forwarded }: ServerAuthConfig) {
    this.#loginHeaders = [forwarded?.header ?? "x-forwarded-user", forwarded?.groups_header ?? "x-forwarded-groups"];
    this.#credentials = new Set(["authorization", ...this.#loginHeaders, ...PROXY_HEADERS]);
    this.#guarded = new Set([...this.#credentials, ...DECISIVE].map(dashed));
  }

  /** The usual ones are named whether seen or not: Envoy can be set to show Check only some headers. */
  removals(headers: ReadonlyMap<string, string>, caller: Identity | undefined, forwardCredential: boolean): string[] {
    const names = new Set(["authorization", ...this.#loginHeaders]);
    for (const name of headers.keys()) {
      if (this.#credentials.has(name) || (name.includes("_") && this.#guarded.has(dashed(name)))) names.add(name);
    }
    for (const name of this.#loginHeaders) names.add(dashed(name));
    if (!caller) names.add(SUBJECT_HEADER).add(ROLES_HEADER);
    if (forwardCredential) {
      names.delete("authorization");
      if (caller?.provider === "forwarded") for (const name of this.#loginHeaders) names.delete(name);
    }
    return [...names];
  }
}
