import { resolve } from "node:path";
import type { Configuration } from "./config/configuration.js";
import type { ConfigSource } from "./config/source.js";
import { REASON_HEADER } from "./decision/denial-response.js";
import { LIST_FILTER_HEADER } from "./decision/identity-headers.js";
import type { OpenListFilter } from "./decision/lists/open-filter.js";
import { FILTERED_REQUEST } from "./decision/lists/response-filter.js";
import { filterWebResponse } from "./decision/lists/web-response.js";
import type { Decision as Outcome } from "./decision/types.js";
import { headersAsEnvoySendsThem, UPGRADE_HEADERS } from "./http/node-headers.js";
import { Runtime } from "./service/runtime.js";
import { createLogger } from "./telemetry/log.js";
import { Metrics } from "./telemetry/metrics.js";

export type { Configuration };

/** The configuration is a file, or the same content as an object. The log goes to standard error. */
export type AuthorizerOptions = ({ readonly file: string } | { readonly config: Configuration }) & {
  readonly logLevel?: "debug" | "info" | "warn" | "error" | "silent";
};

export interface AuthorizerRequest {
  readonly method: string;
  /** The default is `https`. It shapes links, and never a decision. */
  readonly scheme?: string;
  readonly host: string;
  /** As on the wire, with the query. */
  readonly path: string;
  /** Give a repeated header as a list, as Node's `headersDistinct` does. UTF-8 that was read as Latin-1 is decoded. */
  readonly headers: Readonly<Record<string, string | readonly string[] | undefined>>;
  /** The whole body, exactly as the server will read it. */
  readonly body?: Uint8Array | string;
  /** The address that connected. */
  readonly peer: string;
  /** The SPIFFE ID of the client certificate, once you have verified it. Never take it from a header. */
  readonly workload?: string | undefined;
}

export interface Allowed {
  readonly allowed: true;
  readonly reason: string;
  /** Absent on a path that needs no credential. */
  readonly caller: { readonly issuer: string; readonly subject: string; readonly roles: readonly string[] } | undefined;
  /** To overwrite in the request before it is passed on. */
  readonly setHeaders: Readonly<Record<string, string>>;
  readonly removeHeaders: readonly string[];
  /** To add to the server's response. */
  readonly responseHeaders: Readonly<Record<string, string>>;
  /** Present where the server's response may hold a list. Put the response through one of its two functions. */
  readonly listFilter?: ListFilter;
}

/** Takes what the caller may not use out of lists, and learns the tools that it sees. */
export interface ListFilter {
  /** A JSON-RPC message or batch. One with no list is returned as it is. */
  message<Message>(message: Message): Message;
  /** A whole response, as JSON or as an event stream. */
  response(response: Response): Response;
}

/** The response to send in place of the server's. */
export interface Denied {
  readonly allowed: false;
  readonly reason: string;
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
}

export type Decision = Allowed | Denied;

export interface Authorizer {
  /** The decision that Check would make, audited and counted in the same way. */
  decide(request: AuthorizerRequest): Promise<Decision>;
  /** Reads the file again. Resolves to its problems, if they kept it out. */
  reload(): Promise<string[]>;
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
  close(): Promise<void>;
}

function publish(outcome: Outcome, headers: AuthorizerRequest["headers"], open: OpenListFilter): Decision {
  if (!outcome.allowed) {
    const { reason, status, headers, body } = outcome;
    return { allowed: false, reason, status, headers: Object.fromEntries(headers), body };
  }
  const { identity } = outcome.facts;
  // An offer that was ignored must not be taken up by the server, whose further traffic would go unchecked.
  const offersUpgrade = Object.keys(headers).some((name) => name.toLowerCase() === "upgrade");
  const { [LIST_FILTER_HEADER]: mark, ...setHeaders } = Object.fromEntries(outcome.setHeaders);
  // A program that has never put an answer through the filter is as a proxy that has none.
  const refuses = !outcome.facts.hasUnseenTask;
  const filter = open((name) => (name === LIST_FILTER_HEADER ? mark : setHeaders[name]), { refuses });
  const allowed: Allowed = {
    allowed: true,
    reason: outcome.reason,
    // The lists are copied, since the originals serve later decisions too.
    caller: identity && { issuer: identity.issuer, subject: identity.subject, roles: [...identity.roles] },
    setHeaders,
    removeHeaders: [...outcome.removeHeaders, ...(offersUpgrade ? UPGRADE_HEADERS : [])],
    responseHeaders: Object.fromEntries(outcome.responseHeaders),
  };
  if (!filter) return allowed;
  if ("status" in filter) {
    const headers = Object.fromEntries(filter.headers);
    return { allowed: false, reason: headers[REASON_HEADER] ?? "", status: filter.status, headers, body: filter.body };
  }
  return {
    ...allowed,
    setHeaders: { ...setHeaders, ...Object.fromEntries(FILTERED_REQUEST.set) },
    removeHeaders: [...allowed.removeHeaders, ...FILTERED_REQUEST.remove],
    listFilter: {
      message: (message) => filter.message(message) as typeof message,
      response: (response) => filterWebResponse(filter, response),
    },
  };
}

/** Loads a configuration, as `serve --only check` does. Rejects, naming every problem, if it is not valid. */
export function createAuthorizer(options: AuthorizerOptions): Promise<Authorizer>;
/** The same for a configuration whose type does not know its keys, such as `Record<string, unknown>`. */
export function createAuthorizer<Config extends object>(
  options: Pick<AuthorizerOptions, "logLevel"> & {
    readonly config: Config & (string extends keyof Config ? unknown : never);
  },
): Promise<Authorizer>;
export async function createAuthorizer(options: AuthorizerOptions): Promise<Authorizer> {
  const source: ConfigSource =
    "file" in options
      ? { kind: "file", name: resolve(options.file) }
      : { kind: "inline", name: "The configuration", text: JSON.stringify(options.config) };
  const metrics = new Metrics();
  const runtime = new Runtime(source, ["check"], createLogger(options.logLevel ?? "warn"), metrics);
  await runtime.load().catch((fault) => runtime.close().then(() => Promise.reject(fault)));
  await runtime.prepare();
  return {
    async decide({ method, scheme = "https", host, path, headers, body = "", peer, workload }) {
      const bytes = Buffer.from(body);
      const whole = { bytes, extent: "whole", size: bytes.length, lossy: false } as const;
      return publish(
        await runtime.decide({
          method,
          scheme,
          host,
          path,
          headers: headersAsEnvoySendsThem(headers),
          body: whole,
          peer,
          workload: workload || undefined,
        }),
        headers,
        runtime.openListFilter,
      );
    },
    reload: () => runtime.reload(),
    metrics: () => metrics.registry.metrics(),
    close: () => runtime.close(),
  };
}
