import { isLoopbackHost } from "../base/hosts.js";

const RUNS_CODE = ["javascript:", "data:", "vbscript:", "blob:", "file:", "about:"];
const MAX_LENGTH = 2000;

/** A redirect URI, parsed; nothing if browsers and servers could disagree on where it leads, or it could run code. */
export function parseRedirect(text: string): URL | undefined {
  if (text.length > MAX_LENGTH || /[^!-~]|[\\#]/.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  const path = text.split("?", 1)[0] ?? "";
  const odd = /\/(\.|%2e){1,2}(\/|;|$)|%2f|%5c/i.test(path) || /^https?:(?!\/\/[^/])/i.test(text);
  return odd || url.username || url.password || RUNS_CODE.includes(url.protocol) ? undefined : url;
}

export const isLoopbackRedirect = ({ protocol, hostname }: URL): boolean =>
  /^https?:$/.test(protocol) && isLoopbackHost(hostname);

/** The scheme, host and port. A native client takes whichever port is free (RFC 8252, section 7.3). */
const siteOf = (url: URL): string => `${url.protocol}//${isLoopbackRedirect(url) ? url.hostname : url.host}`;

/** A redirect in the form in which it is compared with a registered one. Clients mix `localhost` and 127.0.0.1. */
export function redirectKey(url: URL): string {
  return (isLoopbackRedirect(url) ? `${url.protocol}//localhost` : siteOf(url)) + url.pathname + url.search;
}

export interface RedirectPattern {
  readonly exact: boolean;
  matches(url: URL): boolean;
}

/** Compiles an entry of `redirectUriAllowlist`. Throws, with the cause, if it is none. */
export function compileRedirectPattern(pattern: string): RedirectPattern {
  const open = pattern.endsWith("*");
  const anyPort = /^(https?:\/\/(?:localhost|127\.[\d.]+|\[::1\])):\*(?=\/|$)/;
  const url = parseRedirect(pattern.replace(anyPort, "$1").replace(/\*$/, ""));
  if (!url) throw new Error("must be an absolute URI with no fragment, user name or dot segment");
  if (url.host.includes("*") || url.host.endsWith(".")) throw new Error("must have no * in its host");
  const rest = url.pathname + url.search;
  if (url.search.includes("*") || rest.split("/").some((segment) => segment !== "*" && segment.includes("*"))) {
    throw new Error("must have a * only at its end or as a whole path segment");
  }
  const literals = rest.split("*").map((part) => part.replace(/[$()+.?[\\\]^{|}]/g, "\\$&"));
  const expression = new RegExp(`^${literals.join("[^/?]+")}${open ? "" : "$"}`);
  const site = siteOf(url);
  return {
    exact: !pattern.includes("*"),
    matches: (candidate) => siteOf(candidate) === site && expression.test(candidate.pathname + candidate.search),
  };
}
